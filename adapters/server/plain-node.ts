// @hono/node-server 2 cannot be loaded beside the first releases of Hono 4.6. This stands in for it there.
import { createServer, type IncomingMessage, type Server, type ServerOptions, type ServerResponse } from "node:http";
import { type Duplex, Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import type { WebSocketServer } from "ws";
import type { SocketEvents } from "../websocket/upgrade.ts";

interface Bindings {
  incoming: IncomingMessage;
  outgoing?: ServerResponse;
  /** Set by a route that takes the WebSocket. */
  socketEvents?: SocketEvents;
}

interface Options {
  fetch(request: Request, env: object): Response | Promise<Response>;
  websocket?: { server: WebSocketServer };
  serverOptions: ServerOptions;
}

function toRequest(incoming: IncomingMessage, signal: AbortSignal | null): Request {
  const { method = "GET", url = "/", headers } = incoming;
  return new Request(url.startsWith("/") ? `http://${headers.host ?? "localhost"}${url}` : url, {
    method,
    headers: headers as Record<string, string>,
    body: method === "GET" || method === "HEAD" ? null : Readable.toWeb(incoming),
    duplex: "half",
    signal,
  } as RequestInit);
}

async function answer({ fetch }: Options, incoming: IncomingMessage, outgoing: ServerResponse): Promise<void> {
  const gone = new AbortController();
  const request = toRequest(incoming, gone.signal);
  // The listener also keeps the request from being collected, which would cut its signal off.
  outgoing.on("close", () => outgoing.writableFinished || request.signal.aborted || gone.abort());
  const { status, headers, body } = await fetch(request, { incoming, outgoing });
  outgoing.writeHead(status, [...headers].flat());
  await pipeline(body ? Readable.fromWeb(body as never) : [], outgoing);
}

async function upgrade(
  { fetch }: Options,
  server: WebSocketServer,
  incoming: IncomingMessage,
  connection: Duplex,
  head: Buffer,
): Promise<void> {
  const env: Bindings = { incoming };
  const { status } = await fetch(toRequest(incoming, null), env);
  const events = env.socketEvents;
  if (!events) return void connection.end(`HTTP/1.1 ${status} \r\nconnection: close\r\ncontent-length: 0\r\n\r\n`);
  server.handleUpgrade(incoming, connection, head, (socket) => {
    socket.binaryType = "arraybuffer";
    Object.assign(socket, { onmessage: events.onMessage, onclose: events.onClose, onerror: events.onError });
    events.onOpen(undefined, socket);
  });
}

export function createAdaptorServer(options: Options): Server {
  const server = createServer(options.serverOptions, (incoming, outgoing) => {
    answer(options, incoming, outgoing).catch(() => outgoing.destroy());
  });
  const sockets = options.websocket?.server;
  if (!sockets) return server;
  return server.on("upgrade", (incoming, connection, head) => {
    const drop = () => connection.destroy();
    upgrade(options, sockets, incoming, connection.on("error", drop), head).catch(drop);
  });
}

export async function upgradeWebSocket({ env }: { env: Bindings }, events: SocketEvents): Promise<Response> {
  env.socketEvents = events;
  return new Response();
}
