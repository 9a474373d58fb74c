import type { Dest, Limits, Owner } from "../core/index.ts";
import type { Chores, Serve } from "../serving/index.ts";
import type { EntityStore } from "../store/index.ts";
import type { ProcedureOptions } from "./procedure.ts";

/** Where the calls to a service, procedure and encoding go: to a function that runs here, or on to a Dest. */
export type Route = {
  readonly service: string;
  /** Any procedure, if left out. */
  readonly procedure?: string | undefined;
  /** Any encoding, if left out. */
  readonly encoding?: string | undefined;
  readonly options?: ProcedureOptions | undefined;
  /** The method in its IDL, such as a protobuf `DescMethod`. */
  readonly descriptor?: unknown;
  /** @internal For an entity: its addresses that are in use. */
  readonly inUse?: (() => { address: string; calls: number; watchers: number }[]) | undefined;
} & ({ readonly serve: Serve } | { readonly dest: Dest });

/** What a dispatcher lends to the services registered on it. */
export interface ServiceHost {
  readonly limits: Limits;
  readonly store?: EntityStore | undefined;
  /** @internal */
  readonly parts?: { readonly work: Owner; readonly chores: Chores };
  /** @internal */
  readonly state?: string;
  /** @internal */
  outbound?(key: string): Dest;
}

/** Anything that can be listed among a dispatcher's `services`. */
export interface RouteSource {
  routes(host: ServiceHost): Route[];
}

/** Lists a Dest among a dispatcher's `services`. It gets every call to `service`, with the body undecoded. */
export function mount(service: string, dest: Dest): RouteSource {
  return { routes: () => [{ service, dest }] };
}
