import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";

/** A TCP server on loopback. */
export async function listenRaw(onSocket: (socket: Socket) => void) {
  const sockets = new Set<Socket>();
  const server = createServer((socket) => onSocket(socket.on("error", () => {}).setEncoding("latin1")));
  server.on("connection", (socket) => sockets.add(socket)).listen(0, "127.0.0.1");
  await once(server, "listening");
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    stop() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}

/** The bytes that pass to and from `url` while `exchange` runs, as Latin-1. */
export async function record(url: string, exchange: (through: string) => Promise<unknown>) {
  const seen = { request: "", response: "" };
  const proxy = await listenRaw((near) => {
    const far = connect(Number(new URL(url).port), "127.0.0.1")
      .setEncoding("latin1")
      .on("error", () => {});
    near.on("data", (text) => far.write(text, "latin1")).on("close", () => far.destroy());
    far.on("data", (text) => near.write(text, "latin1"));
    near.on("data", (text) => {
      seen.request += text;
    });
    far.on("data", (text) => {
      seen.response += text;
    });
  });
  await exchange(proxy.url).finally(proxy.stop);
  return seen;
}
