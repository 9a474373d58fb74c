import { type CallDetails, DispatchError, quote } from "../core/index.ts";
import type { Route } from "../service/index.ts";
import { procedureNotImplemented } from "../serving/index.ts";

/** The route for a call, or `undefined` if its service is unknown. It throws if only the procedure is. */
export type ChooseRoute = (call: CallDetails) => Route | undefined;

/** Wraps the choice of a route, to alias names or to add a fallback. */
export type RouterMiddleware = (next: ChooseRoute) => ChooseRoute;

/** Keeps a dispatcher's routes. */
export interface Router {
  register(routes: readonly Route[]): void;
  choose(call: CallDetails): Route | undefined;
  routes(): readonly Route[];
}

/**
 * The default router. It finds a route by service, then procedure, then encoding. Unlike yarpc's, it has no default
 * service. `routes` is yarpc's `Procedures`.
 */
export class MapRouter implements Router {
  readonly #services = new Map<string, Map<string | undefined, Route[]>>();

  register(routes: readonly Route[]): void {
    for (const route of routes) {
      const { service, procedure, encoding } = route;
      if (procedure === "") throw new DispatchError("invalid-argument", `a procedure of ${quote(service)} has no name`);
      const procedures = this.#services.get(service) ?? new Map<string | undefined, Route[]>();
      const siblings = procedures.get(procedure) ?? [];
      if (siblings.some((other) => !other.encoding || !encoding || other.encoding === encoding)) {
        throw new DispatchError(
          "already-exists",
          `procedure ${quote(procedure ?? "*")} of ${quote(service)} is registered twice for one encoding`,
        );
      }
      this.#services.set(service, procedures.set(procedure, [...siblings, route]));
    }
  }

  choose({ service, procedure, encoding }: CallDetails): Route | undefined {
    const procedures = this.#services.get(service);
    if (!procedures) return undefined;
    const routes = procedures.get(procedure) ?? procedures.get(undefined);
    if (!routes) throw procedureNotImplemented(service, procedure);
    // As in yarpc, a lone route is chosen whatever the encoding, and its handler explains the mismatch.
    const route = routes.length === 1 ? routes[0] : routes.find((candidate) => candidate.encoding === encoding);
    if (route) return route;
    const offered = routes.map((candidate) => candidate.encoding).join(", ");
    // yarpc knows no superjson, so to its callers this is a lone route.
    if (offered === "superjson, json" && /^(raw|proto|thrift)$/.test(encoding))
      throw new DispatchError("invalid-argument", `expected encoding "json" but got ${quote(encoding)}`);
    const { message, reason } = procedureNotImplemented(service, procedure);
    throw new DispatchError("unimplemented", `${message} in the encoding ${quote(encoding)}; it speaks ${offered}`, {
      reason,
    });
  }

  routes(): Route[] {
    return [...this.#services.values()].flatMap((procedures) => [...procedures.values()].flat());
  }
}
