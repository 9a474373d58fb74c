import { superjsonEncoding } from "../encodings/index.ts";
import { type Feeds, servePresence, serveReplica } from "../feeds/index.ts";
import { type Guard, presenceProcedure, type Route, replicaProcedure, routesOf } from "../service/index.ts";
import { extend, waitingKey } from "../serving/index.ts";
import type { Home } from "./home.ts";

/** The two procedures that replicas call, behind the entity's guards. */
export function replicaRoutes(name: string, home: Home, feeds: Feeds, use: readonly Guard[]): Route[] {
  const definitions = [replicaProcedure, presenceProcedure].map((name) => ({
    name,
    handler() {},
    options: {},
    isGenerator: name === replicaProcedure,
  }));
  return routesOf(name, definitions, home.site.limits, [superjsonEncoding], {
    use,
    aroundGuards: (check) => (ctx, message) => check(extend(ctx, { address: message.address ?? "" }), message),
    wrap: (_, { isGenerator }) =>
      // No method runs for a replica, so a store that fails is an outage.
      home.builtIn((ctx, message, key) =>
        isGenerator ? serveReplica(feeds, ctx.set(waitingKey, ctx), message, key) : servePresence(feeds, message, key),
      ),
  });
}
