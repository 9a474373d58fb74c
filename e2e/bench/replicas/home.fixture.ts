// A board's home on a WebSocket, by the package in the folder given. It answers each message with what it has used.
import { subscribe } from "node:diagnostics_channel";
import type { Socket } from "node:net";
import { boardOf } from "./board.ts";
import { load } from "./package.ts";

const [folder, stateBytes] = process.argv.slice(2);
const [isodispatch, { httpInbound }] = await Promise.all([load(folder, "."), load(folder, "./server")]);

/** The first to connect is a reader. */
let reader: Socket | undefined;
subscribe("net.server.socket", ({ socket }: { socket: Socket }) => (reader ??= socket));

const inbound = httpInbound({ port: 0, websocket: {} });
const services = [boardOf(isodispatch, Number(stateBytes))];
await new isodispatch.Dispatcher({ name: "home", services, inbounds: [inbound] }).start();
process.on("disconnect", () => process.exit());
process.on("message", () => {
  const { user, system } = process.cpuUsage();
  process.send({ cpu: (user + system) / 1000, sent: reader?.bytesWritten });
});
process.send(inbound.url);
