// A board's home on a WebSocket, by the package in the folder given. It answers each message with what it has used.
import { subscribe } from "node:diagnostics_channel";
import { readFileSync } from "node:fs";
import type { Socket } from "node:net";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { boardOf } from "./board.ts";

const [folder, stateBytes] = process.argv.slice(2);
const { exports } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
const load = (entry: string) => import(pathToFileURL(join(folder, exports[entry].default ?? exports[entry])).href);
const [isodispatch, { httpInbound }] = await Promise.all([load("."), load("./server")]);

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
