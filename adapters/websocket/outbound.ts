import type { ChannelOptions } from "../../src/channel/index.ts";
import {
  type Backoff,
  createDest,
  type Dest,
  DispatchError,
  type HeaderSource,
  type Outbound,
  quote,
  resolveLimits,
} from "../../src/core/index.ts";
import { misuse, shownUrl } from "../../src/setup/index.ts";
import { untilHotReload } from "../tabs/hot-reload.ts";
import { socketUrl } from "./dial.ts";
import { withHeaders } from "./headers.ts";
import type { WebSocketLike } from "./socket.ts";
import { Sockets } from "./sockets.ts";

/** Where a WebSocket outbound stands. */
export type WebSocketState = "idle" | "connecting" | "open" | "stopped";

/** How {@link websocketOutbound} connects. */
export interface WebSocketOutboundOptions extends ChannelOptions {
  /**
   * A function is asked before each attempt, so the URL can hold a fresh ticket. It may be relative in a page. If it
   * throws `unauthenticated` or `permission-denied`, or anything under `failFast`, waiting calls fail with that error
   * as `not-delivered`. On a server, a relative URL makes `start` do nothing and calls fail with `invalid-argument`.
   */
  url: string | URL | (() => string | URL | Promise<string | URL>);
  /**
   * Added to each call's headers. A function is asked as the call leaves, after any wait for the connection, and may
   * itself call through this outbound. A later call waits up to 500 ms for it, and then goes first. It runs in its
   * call's async context, and what it throws fails that call as `not-delivered`. A call that it makes before its first
   * `await` waits for no other.
   */
  headers?: HeaderSource | undefined;
  /** Answers the server's calls. With this, a lost connection is opened again even if no call needs it. */
  serve?: Dest | undefined;
  /** Between attempts. Default `{ first: 100, max: 10000 }`. */
  backoff?: Partial<Backoff> | undefined;
  /** Fails the waiting calls when an attempt to connect fails. Use it under `balance`, which then tries another peer. */
  failFast?: boolean | undefined;
  /**
   * Closes a socket that has had no open call for so many milliseconds, or up to twice that. The next call opens another.
   * By default, and always with `serve`, it stays open.
   */
  idleTimeout?: number | undefined;
  /** Told of each change, with the error that caused it, and of each failed attempt. */
  onState?: ((state: WebSocketState, error?: DispatchError) => void) | undefined;
  /** In place of the global WebSocket. */
  WebSocket?: (new (url: string) => WebSocketLike) | undefined;
}

/** An outbound over a WebSocket. */
export interface WebSocketOutbound extends Outbound {
  readonly state: WebSocketState;
  /** Connects now, and not at the first call. It does not wait for the connection. */
  start(): void;
  /** Fails the calls in flight and closes the socket, so that the next call opens one with today's cookies and URL. */
  reconnect(): void;
  /** Fails the calls in flight and closes for good. */
  stop(): void;
}

const startsWithSchemeOrHost = /^\s*[\w+-]+[.:]/;

/**
 * Calls over one WebSocket, which it opens on first use and again after a loss. No call is ever sent twice. One whose
 * deadline passes before it leaves fails with `deadline-exceeded`, whose `cause` is `not-delivered` and says why.
 *
 * A silent socket is replaced 25 s after the first call that it left unanswered, however soon that call timed out. A
 * slow one is kept while it carries 16 KiB, or 16,384 characters, in 20 s.
 */
export function websocketOutbound(options: WebSocketOutboundOptions): WebSocketOutbound {
  const { url, serve, headers, idleTimeout = 1 } = options;
  if (!(idleTimeout > 0)) throw misuse("idleTimeout must be a positive number of milliseconds");
  // A server that renders a page imports its modules, so there a relative URL is an error only for a call.
  const lacksPage = typeof url === "string" && !globalThis.location && !startsWithSchemeOrHost.test(url);
  if (typeof url !== "function" && !lacksPage) socketUrl(url);
  const refuse = async (): Promise<never> => {
    const message = `${quote(shownUrl(String(url)))} is not a WebSocket URL outside a page; start it with ws:// or wss://`;
    throw new DispatchError("invalid-argument", message, { reason: "not-delivered" });
  };
  const limits = resolveLimits(options.limits, serve?.limits);
  const sockets = new Sockets(options, limits);
  const forget = untilHotReload("websocket", String(url), false, () => sockets.stop(" by a hot reload"));
  return {
    ...createDest(
      lacksPage
        ? refuse
        : headers
          ? withHeaders(sockets, headers)
          : async (ctx, message, kind) => sockets.invoke(ctx, message, kind),
    ),
    transport: "websocket",
    limits,
    inspect: () => ({ state: sockets.state, endpoint: typeof url === "function" ? undefined : shownUrl(url) }),
    get state() {
      return sockets.state;
    },
    start: () => void (lacksPage || sockets.newest()),
    reconnect: () => sockets.closeAll(),
    stop() {
      forget?.();
      sockets.stop();
    },
  };
}
