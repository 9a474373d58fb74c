// Each runtime upgrades a request in its own way. All of them come out as a Channel.
import type { Context as HonoContext } from "hono";
import type { Channel } from "../../src/channel/index.ts";
import { DispatchError } from "../../src/core/index.ts";
import { onSocket, socketChannel, type WebSocketLike } from "./socket.ts";

interface ServerSocket {
  send(data: never): unknown;
  close(code?: number): void;
}

export interface SocketEvents {
  onOpen(event: unknown, socket: ServerSocket): void;
  onMessage(event: { data: unknown }): void;
  onClose(): void;
  onError(): void;
}

/** Hono's `upgradeWebSocket` helper, such as that of `@hono/node-server`. */
export type UpgradeWebSocket = (c: never, events: never) => Promise<Response>;

interface Runtimes {
  WebSocketPair?: new () => Record<0 | 1, WebSocketLike & { accept(): void }>;
  Deno?: { upgradeWebSocket(request: Request): { socket: WebSocketLike; response: Response } };
  Bun?: unknown;
}

interface Bindings {
  upgradeWebSocket?: UpgradeWebSocket;
  upgrade?(request: Request, options: { data: SocketEvents }): boolean;
}

function eventsFor(onChannel: (channel: Channel) => void): SocketEvents {
  let onMessage: ((data: unknown) => void) | undefined;
  let onClose: (() => void) | undefined;
  return {
    onOpen: (_, socket) =>
      onChannel({
        send(data) {
          // Bun drops a message when too much is waiting to be sent, and says so only by this result.
          if (socket.send(data as never) === 0) throw new Error("the socket dropped a message");
        },
        receive(...listeners) {
          [onMessage, onClose] = listeners;
        },
        close: () => socket.close(1000),
      }),
    onMessage: (event) => onMessage?.(event.data),
    onClose: () => onClose?.(),
    onError: () => onClose?.(),
  };
}

/** On Bun, export this as `websocket` beside `fetch`. `httpInbound` does so for you. */
export const bunWebSocket: {
  open(socket: ServerSocket & { data: unknown }): void;
  message(socket: { data: unknown }, data: unknown): void;
  close(socket: { data: unknown }): void;
} = {
  open: (socket) => (socket.data as SocketEvents).onOpen(undefined, socket),
  message: (socket, data) => (socket.data as SocketEvents).onMessage({ data }),
  close: (socket) => (socket.data as SocketEvents).onClose(),
};

function callHelper(helper: UpgradeWebSocket, c: HonoContext, events: SocketEvents): Promise<Response> {
  const result = helper(c as never, events as never);
  if (typeof result !== "function") return result;
  // In older Hono the helper only makes middleware, from a function that gives the events.
  const toMiddleware = helper as unknown as (events: () => SocketEvents) => (c: HonoContext) => Promise<Response>;
  return toMiddleware(() => events)(c);
}

/**
 * Upgrades a request, and calls `onChannel` when the socket is open.
 * @internal A page has no Hono types.
 */
export async function upgrade(
  c: HonoContext,
  injected: UpgradeWebSocket | undefined,
  onChannel: (channel: Channel) => void,
): Promise<Response> {
  const { WebSocketPair, Deno, Bun } = globalThis as Runtimes;
  const bindings: Bindings | undefined = c.env;
  if (!injected && WebSocketPair) {
    const pair = new WebSocketPair();
    const channel = socketChannel(pair[1]);
    pair[1].accept();
    onChannel(channel);
    return new Response(null, { status: 101, webSocket: pair[0] } as ResponseInit);
  }
  if (!injected && Deno) {
    const { socket, response } = Deno.upgradeWebSocket(c.req.raw);
    onSocket(socket, "open", () => onChannel(socketChannel(socket)));
    return response;
  }
  if (!injected && Bun && bindings?.upgrade?.(c.req.raw, { data: eventsFor(onChannel) })) return new Response(null);
  const helper = injected ?? bindings?.upgradeWebSocket;
  if (helper) return callHelper(helper, c, eventsFor(onChannel));
  throw new DispatchError(
    "failed-precondition",
    'cannot upgrade to a WebSocket: on Node, install "ws" and use httpInbound, or pass upgradeWebSocket from @hono/node-server',
  );
}
