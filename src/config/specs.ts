import type { Compressor } from "../compression/index.ts";
import type { Backoff, CallKind, Inbound, Limits, Outbound, Transport } from "../core/index.ts";
import type { PeerChooser, PeerList, PeerUpdater } from "../peers/index.ts";
import type { Fields, FieldValues } from "./fields.ts";

/** What a spec is given beside its own keys. There is no `Configurator.Kit` as in yarpc. */
export interface Kit {
  /** The name of the dispatcher being built. */
  readonly serviceName: string;
  readonly limits: Limits;
  readonly compressors: readonly Compressor[];
  /** A registered compressor. It throws if there is none of that name. */
  compressor(name: string): Compressor;
}

/** What an inbound or outbound is built with. */
export interface TransportKit<Shared = unknown> extends Kit {
  /** What the spec's `transport` section built. */
  readonly transport: Shared;
  /** The peer to connect to, if the file names peers. */
  readonly peer?: string | undefined;
  /** The outbound to wrap, for a spec that `wraps`. */
  readonly via?: Outbound | undefined;
  /** For an inbound, where another raised the dispatcher's limits: those to keep to in place of the dispatcher's. */
  readonly keptLimits?: Limits | undefined;
}

/** A part of the file, and what is made of it. */
export interface Section<Result, K = Kit> {
  readonly fields: Fields;
  build(config: never, kit: K): Result;
}

/** Makes a {@link Section} with `config` typed by its fields. `build` must start nothing; what it throws is reported at that section. */
export function section<F extends Fields, Result, K = Kit>(
  fields: F,
  build: (config: FieldValues<F>, kit: K) => Result,
): Section<Result, K> {
  return { fields, build };
}

/**
 * A named section: a peer list, an updater, a chooser, a middleware or a store. Write it as
 * `{ name, ...section(fields, build) }`. It is yarpc's `PeerListSpec`, `PeerListUpdaterSpec` or `PeerChooserSpec`.
 */
export interface Spec<Result> extends Section<Result> {
  readonly name: string;
}

/** How an outbound finds its peers: by a chooser, or from a list. */
export type PeerChoice =
  | { chooser: PeerChooser }
  | {
      peers: readonly string[] | PeerUpdater;
      list?: PeerList | undefined;
      failFast?: boolean | undefined;
      chooseTimeout?: number | undefined;
    };

/** What a Configurator reads from the result of a spec's `transport` section. */
export interface SharedSettings {
  /** How long a peer that fails stays out. */
  backoff?: Partial<Backoff> | undefined;
  /** With an inbound of this transport, the dispatcher's limits rise to these. */
  inboundLimits?: Partial<Limits> | undefined;
}

/** Teaches a Configurator one transport. Its sections and `kinds` replace yarpc's `Build...` functions. */
export interface TransportSpec<Shared extends object = object> {
  readonly name: string;
  /** Its part under `transports`. The result's `start` and `stop` are called. */
  readonly transport?: Section<Shared & Transport & SharedSettings> | undefined;
  readonly inbound?: Section<Inbound, TransportKit<Shared>> | undefined;
  /** With peers in the file, this is built for each of them. */
  readonly outbound?: Section<Outbound | "local", TransportKit<Shared>> | undefined;
  /** The calls that its outbound carries. By default, all. */
  readonly kinds?: readonly CallKind[] | undefined;
  /**
   * Its outbound takes `peer`, `with` and peer lists. The Configurator does the balancing and builds the outbound for
   * each `kit.peer`, in place of yarpc's `PeerChooser` and `BuildPeerChooser`.
   */
  readonly hasPeers?: boolean | undefined;
  /** Its outbound takes `via`, which holds another transport. */
  readonly wraps?: boolean | undefined;
  /** What `with` can name. Each is yarpc's `PeerChooserPreset`. */
  readonly presets?: Readonly<Record<string, (kit: Kit) => PeerChoice>> | undefined;
}
