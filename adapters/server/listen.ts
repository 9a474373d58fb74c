import type { RequestListener, Server } from "node:http";
import type { AddressInfo } from "node:net";
import { largestPacket } from "../../src/channel/index.ts";
import type { Limits } from "../../src/core/index.ts";
import { importPeer } from "../../src/setup/index.ts";
import { bunWebSocket } from "../websocket/upgrade.ts";
import type { Shortcut } from "./lone-calls.ts";

/** The part of a Hono app that a server calls. */
export interface FetchApp {
  fetch(request: Request, env?: object): Response | Promise<Response>;
}

export interface Listener {
  port: number;
  /** Takes no more connections, and resolves when the requests in flight are answered. */
  close(): Promise<void>;
  /** `close` also cuts the WebSockets, with the calls on them. */
  cutsSockets?: boolean;
  /** Drops the connections that remain. */
  destroy(): void;
}

interface Address {
  port: number;
  hostname: string;
  limits: Limits;
  needsWebSockets: boolean;
  /** On Node, what it gives sees each request ahead of the app. */
  shortcut: (() => Promise<Shortcut>) | undefined;
}

interface Runtimes {
  Deno?: {
    serve(
      options: object,
      handler: FetchApp["fetch"],
    ): { addr: { port: number }; shutdown(): Promise<void>; unref(): void };
  };
  Bun?: { serve(options: object): { port: number; stop(force?: boolean): Promise<void> } };
}

/** Above our own limit, so that a message just over it gets our clear refusal. */
function largestSocketMessage(limits: Limits): number {
  return Math.min(largestPacket(limits) * 2, 2 ** 31 - 1);
}

/** Starts the runtime's own HTTP server. */
export async function listen(app: FetchApp, address: Address): Promise<Listener> {
  const { Deno, Bun } = globalThis as Runtimes;
  const { port, hostname } = address;
  if (Deno) {
    const server = Deno.serve({ port, hostname, onListen() {} }, (request, info) => app.fetch(request, info));
    return { port: server.addr.port, close: () => server.shutdown(), cutsSockets: true, destroy: () => server.unref() };
  }
  if (Bun) {
    // Bun's default drops a call that takes over 10 s. Calls have deadlines of their own.
    const server = Bun.serve({
      port,
      hostname,
      idleTimeout: 0,
      websocket: { ...bunWebSocket, maxPayloadLength: largestSocketMessage(address.limits) },
      fetch: (request: Request, env: object) => app.fetch(request, env),
    });
    return { port: server.port, close: () => server.stop(), destroy: () => void server.stop(true) };
  }
  return listenOnNode(app, address);
}

async function loadNodeServer(): Promise<
  Pick<typeof import("@hono/node-server"), "createAdaptorServer" | "upgradeWebSocket">
> {
  return "defineWebSocketHelper" in (await import("hono/ws"))
    ? import("@hono/node-server")
    : (import("./plain-node.ts") as never);
}

function putAhead(server: Server, shortcut: Shortcut): void {
  const [toApp] = server.listeners("request") as RequestListener[];
  server.removeAllListeners("request");
  server.on("request", (incoming, outgoing) => shortcut(incoming, outgoing) || toApp?.(incoming, outgoing));
}

async function listenOnNode(app: FetchApp, address: Address): Promise<Listener> {
  const { port, hostname, limits, needsWebSockets, shortcut } = address;
  const { createAdaptorServer, upgradeWebSocket } = await importPeer("@hono/node-server", loadNodeServer);
  // A user's own app may accept WebSockets too, and then its handler says if "ws" is missing.
  const loading = importPeer("ws", () => import("ws"));
  const ws = await (needsWebSockets ? loading : loading.catch(() => undefined));
  const sockets = ws && new ws.WebSocketServer({ noServer: true, maxPayload: largestSocketMessage(limits) });
  const server = createAdaptorServer({
    fetch: (request, env) => app.fetch(request, sockets ? Object.assign(env, { upgradeWebSocket }) : env),
    ...(sockets && { websocket: { server: sockets as never } }),
    overrideGlobalObjects: false,
    // Escaping can triple a header. Node's own refusal would not name our limit.
    serverOptions: { maxHeaderSize: Math.min(limits.maxHeaderBytes * 8, 2 ** 30) },
  }) as Server;
  if (shortcut) putAhead(server, await shortcut());
  await new Promise<void>((resolve, reject) => server.once("error", reject).listen(port, hostname, resolve));
  let sweeper: ReturnType<typeof setInterval> | undefined;
  return {
    port: (server.address() as AddressInfo).port,
    close() {
      // A kept-alive connection becomes idle only when its call is answered.
      sweeper = setInterval(() => server.closeIdleConnections(), 10);
      return new Promise((resolve) => server.close(() => resolve()));
    },
    destroy() {
      clearInterval(sweeper);
      server.closeAllConnections();
      for (const socket of sockets?.clients ?? []) socket.terminate();
    },
  };
}
