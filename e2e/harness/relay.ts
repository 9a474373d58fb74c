import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import type { Server } from "./servers.ts";

export interface Relay extends Server {
  /** The WebSockets that are open to the server. */
  sockets: Set<Socket>;
  /** Loses what the server says on the open WebSockets from now on. */
  loseReplies(): void;
  /** The server hears nothing more on any connection, not even its end. New ones are refused. */
  goSilent(): void;
  /** Ends every connection. New ones are let through. */
  cut(): void;
  /** Ends every connection, and each new one until it is called with `false`. */
  setDown(isDown: boolean): void;
}

/** Stands in front of a server on loopback, so it has exactly the server's connections. */
export async function startRelay(target: string): Promise<Relay> {
  const all = new Set<Socket>();
  const sockets = new Set<Socket>();
  let isDown = false;
  let isSilent = false;
  const nears = new Set<Socket>();
  const server = createServer((near) => {
    if (isDown) return void near.destroy();
    const far = connect(Number(new URL(target).port), "127.0.0.1");
    all.add(far);
    nears.add(near);
    far.on("data", (bytes) => bytes.toString("latin1", 0, 12) === "HTTP/1.1 101" && sockets.add(far));
    near.pipe(far).pipe(near);
    const end = () => {
      nears.delete(near);
      if (isSilent) return void near.destroy();
      for (const set of [all, sockets]) set.delete(far);
      for (const socket of [near, far]) socket.destroy();
    };
    for (const socket of [near, far]) socket.on("error", end).on("close", end);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const cut = () => {
    for (const socket of all) socket.destroy();
  };
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    sockets,
    loseReplies() {
      for (const socket of sockets) socket.unpipe().resume();
    },
    goSilent() {
      isDown = isSilent = true;
      for (const socket of [...nears, ...all]) socket.unpipe().resume();
    },
    cut,
    setDown(down) {
      isDown = down;
      if (down) cut();
    },
    async stop() {
      server.close();
      cut();
    },
  };
}
