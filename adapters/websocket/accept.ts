// biome-ignore lint/suspicious/noTsIgnore: it is for the declarations, and is needed only where hono is missing
/** @ts-ignore A page uses this entry point without hono. */
import type { Context as HonoContext } from "hono";
import { type ChannelOptions, type Connection, connect } from "../../src/channel/index.ts";
import {
  asNotDelivered,
  type Context,
  type Dest,
  DispatchError,
  resolveLimits,
  toDispatchError,
} from "../../src/core/index.ts";
import { errorResponse } from "../../src/http/index.ts";
import { checkOrigins, misuse } from "../../src/setup/index.ts";
import { requestContext } from "../hono/host.ts";
import { admitUpgrade } from "./admit.ts";
import { holdUntil } from "./hold.ts";
import { turnover } from "./turnover.ts";
import { type UpgradeWebSocket, upgrade } from "./upgrade.ts";

/** Who may connect to {@link acceptWebSockets}, and what happens then. */
export interface WebSocketServerOptions extends ChannelOptions {
  /** Origins other than the server's own whose pages may connect. */
  origins?: readonly string[] | undefined;
  /**
   * Gives a Dest that calls the client. The client's calls wait until this has finished, and see the values that it
   * sets on `ctx`. If it throws, the connection closes and they fail, as `not-delivered` unless the error has a reason.
   */
  onConnect?: ((connection: Connection, ctx: Context) => void | Promise<void>) | undefined;
  /**
   * After this many calls, a client moves to a new socket. On Workers, all the calls of a socket share one request's
   * cap on subrequests, and the default is 250. Elsewhere it is `Infinity`. Calls keep their order, and the old socket
   * closes when its calls, streams and oneway handlers have ended.
   */
  callsPerSocket?: number | undefined;
  /** For a Node server that you start yourself: the helper from `@hono/node-server`. */
  upgradeWebSocket?: UpgradeWebSocket | undefined;
}

/** What `httpInbound` passes, so that it can drain the connections when it stops. */
export interface ConnectionRegistry {
  isodispatchConnections?: Pick<Set<Connection>, "add" | "delete">;
}

/** The free plan allows 1,000 subrequests to Cloudflare's own services. This leaves each call four. */
const callsPerWorkerSocket = 250;

function quotaOf({ callsPerSocket }: WebSocketServerOptions): number | undefined {
  if (callsPerSocket === undefined) return "WebSocketPair" in globalThis ? callsPerWorkerSocket : undefined;
  if (callsPerSocket === Infinity) return undefined;
  if (Number.isSafeInteger(callsPerSocket) && callsPerSocket > 0) return callsPerSocket;
  throw misuse(`callsPerSocket must be a positive whole number or Infinity, not ${callsPerSocket}`);
}

/** As with a handler, only a DispatchError is for the client's eyes. */
function refuse(error: unknown): never {
  if (error instanceof DispatchError) throw asNotDelivered(error);
  console.error("isodispatch: onConnect failed:", error);
  throw asNotDelivered(new DispatchError("unknown", "the server's onConnect threw; its console has the cause"));
}

/**
 * A Hono handler that serves a Dest over WebSockets: `app.get("/ws", acceptWebSockets(dispatcher))`. When a call finds
 * the dispatcher stopped, its client moves to a new socket. A call that crosses that news fails as `not-delivered`.
 */
export function acceptWebSockets(
  dest: Dest,
  options: WebSocketServerOptions = {},
): (c: HonoContext) => Promise<Response> {
  const origins = checkOrigins(options.origins ?? [], "origins");
  const limits = resolveLimits(options.limits, dest.limits);
  const quota = quotaOf(options);
  return async (c) => {
    try {
      admitUpgrade(c.req.raw, origins);
      // Deno and Bun forget a request once it is upgraded, and handlers may still ask for its headers.
      const kept = new Request(c.req.url, { headers: c.req.raw.headers });
      const context = requestContext(c, undefined, { headers: kept.headers, state: "socket" });
      const registry = (c.env as ConnectionRegistry | undefined)?.isodispatchConnections;
      return await upgrade(c, options.upgradeWebSocket, (channel) => {
        c.req.raw = kept;
        const admitted = Promise.resolve()
          .then(() => options.onConnect?.(connection, context))
          .catch(refuse);
        const { serve, ...hooks } = turnover(dest);
        const connection: Connection = connect(channel, {
          ...hooks,
          quota,
          transport: "websocket",
          serve: options.onConnect ? holdUntil(admitted, serve) : serve,
          admitted,
          passive: true,
          heartbeat: options.heartbeat,
          limits,
          context,
        });
        registry?.add(connection);
        void connection.closed.then(() => {
          registry?.delete(connection);
          context.close();
        });
      });
    } catch (error) {
      return errorResponse(toDispatchError(error), { form: "plain" });
    }
  };
}
