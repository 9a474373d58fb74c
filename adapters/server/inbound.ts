import type { Connection } from "../../src/channel/index.ts";
import {
  andThen,
  Context,
  type Dest,
  DispatchError,
  type Inbound,
  notDelivered,
  resolveLimits,
  toDispatchError,
} from "../../src/core/index.ts";
import { errorResponse } from "../../src/http/index.ts";
import { endingResumableStreams } from "../../src/serving/index.ts";
import { type ToHonoOptions, toHono } from "../hono/index.ts";
import type { ConnectionRegistry } from "../websocket/accept.ts";
import { acceptWebSockets, type WebSocketServerOptions } from "../websocket/index.ts";
import { type FetchApp, type Listener, listen } from "./listen.ts";

/** Where {@link httpInbound} listens, and what it serves. */
export interface HttpInboundOptions extends ToHonoOptions {
  /** 0 picks a free port. */
  port: number;
  /** Default `127.0.0.1`. Use `0.0.0.0` to accept calls from other machines. */
  hostname?: string | undefined;
  /** Also accepts WebSockets, at any path. On Node this needs `ws`. An `app` of your own needs its own `acceptWebSockets` route. */
  websocket?: WebSocketServerOptions | undefined;
  /** Serves a Hono app of your own. By default, `toHono` is mounted at the root. */
  app?: ((dest: Dest) => FetchApp) | undefined;
}

/** An inbound that owns an HTTP server. */
export interface HttpInbound extends Inbound {
  /** Where it listens. It throws before the start. */
  readonly url: string;
}

function defaultApp(dest: Dest, options: HttpInboundOptions): FetchApp {
  const app = toHono(dest, options);
  return options.websocket
    ? app.get("*", acceptWebSockets(dest, { limits: options.limits, ...options.websocket }))
    : app;
}

/** Sockets that went round the user's app would also go round its middleware, so it is only told what it lacks. */
function warningOfNoRoute(app: FetchApp): FetchApp {
  let hasWarned = false;
  return {
    fetch: (request, env) =>
      andThen(app.fetch(request, env), (response) => {
        if (hasWarned || response?.status !== 404 || !request.headers.has("upgrade")) return response;
        hasWarned = true;
        console.error(
          'isodispatch: httpInbound\'s app has no route for a WebSocket, and its websocket option adds none; add one, as in app.get("/ws", acceptWebSockets(dest))',
        );
        return response;
      }),
  };
}

/** A page could not read our bare refusal, so the app answers it. A stopping dispatcher refuses there. */
function needsCors({ headers }: Request): boolean {
  return headers.has("origin") && !headers.has("upgrade");
}

function refusal(): Promise<Response> {
  return errorResponse(notDelivered("the server is stopping"), { form: "plain" });
}

/** Without this, a client would send its next call down the same connection. */
function asLastOnConnection(response: Response): Response {
  if (!response || response.status === 101) return response;
  // The headers of a fetched response cannot be changed.
  const last = new Response(response.body, response);
  last.headers.set("connection", "close");
  return last;
}

/**
 * Listens for HTTP calls on Node, Deno or Bun. On Node it needs `@hono/node-server`. A stop moves WebSocket clients
 * elsewhere and ends kept-alive connections. On Deno it holds its port, and refuses requests, until its sockets have
 * drained.
 */
export function httpInbound(options: HttpInboundOptions): HttpInbound {
  const { port, hostname = "127.0.0.1" } = options;
  const host = hostname.includes(":") ? `[${hostname}]` : hostname;
  const connections = new Set<Connection>();
  let stopping = new Context();
  let listener: Listener | undefined;
  const onResponse = (response: Response): Response => (stopping.cancelled ? asLastOnConnection(response) : response);
  const registry: ConnectionRegistry = {
    isodispatchConnections: {
      add(connection) {
        // Its upgrade was under way when the stop began.
        if (stopping.cancelled) void connection.stop();
        return connections.add(connection);
      },
      delete: (connection) => connections.delete(connection),
    },
  };
  return {
    get url() {
      if (!listener)
        throw new DispatchError("failed-precondition", "the inbound has no URL until the dispatcher has started");
      return `http://${host}:${listener.port}`;
    },
    inspect: () => ({ transport: "http", endpoint: `${host}:${listener?.port ?? port}` }),
    async start(given) {
      stopping = new Context();
      const dest = endingResumableStreams(given, stopping);
      const own = options.app?.(dest);
      const app = own && options.websocket ? warningOfNoRoute(own) : (own ?? defaultApp(dest, options));
      try {
        const fetch: FetchApp["fetch"] = (request, env = {}) =>
          andThen(
            stopping.cancelled && !needsCors(request) ? refusal() : app.fetch(request, Object.assign(env, registry)),
            onResponse,
          );
        listener = await listen(
          { fetch },
          {
            port,
            hostname,
            limits: resolveLimits(options.limits, dest.limits),
            needsWebSockets: Boolean(options.websocket),
            shortcut: options.app
              ? undefined
              : async () => (await import("./lone-calls.ts")).loneCalls(given, options, stopping),
          },
        );
      } catch (error) {
        throw toDispatchError(error, "unavailable", `cannot listen on ${host}:${port}`);
      }
    },
    async stop(ctx = new Context({ timeout: 5000 })) {
      if (!listener) return;
      stopping.cancel();
      const { close, cutsSockets } = listener;
      const drained = Promise.all([...connections].map((connection) => connection.stop(ctx)));
      const finished = Promise.all([drained, cutsSockets ? drained.then(close) : close()]);
      // The calls that the dispatcher cancels at the deadline get a moment to send their errors.
      await ctx
        .race(finished)
        .catch(() => new Context({ timeout: 100 }).race(finished))
        .catch(() => {});
      listener.destroy();
    },
  };
}
