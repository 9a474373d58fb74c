// A server with the default limits on each listening transport, to be run with a small heap. It prints its addresses.
import { Hono } from "hono";
import { client, Dispatcher, entity, jsonClient, rawService, service } from "isodispatch";
import { gzip } from "isodispatch/compression";
import { Configurator } from "isodispatch/config";
import { toConnect } from "isodispatch/connect/hono";
import { grpcInbound } from "isodispatch/grpc";
import { acceptBatches, toHono } from "isodispatch/hono";
import { httpInbound, httpSpec } from "isodispatch/server";
import { tchannelInbound } from "isodispatch/tchannel";
import { acceptWebSockets } from "isodispatch/websocket";
import { store } from "../behaviour/proto-service.ts";
import { tally } from "./tally.ts";

let gate = Promise.withResolvers<void>();

const turnstile = entity("turnstile", { state: () => ({}) }, { pass: () => gate.promise });

const trials = service("trials", {
  echo: (value: unknown) => value,
  wait: () => gate.promise,
  open() {
    gate.resolve();
    gate = Promise.withResolvers();
  },
  cpuSeconds: () => process.cpuUsage().user / 1e6,
  /** 400 MB once it is written out. */
  huge: () => Array(400).fill("x".repeat(1e6)),
  deep: () => Array.from({ length: 1e6 }).reduce((inner) => [inner], 0),
  /** Calls one entity, whose first call holds it until all the others have been made. */
  async crowd(count: number) {
    const api = client("turnstile", dispatcher)("one");
    const calls = [];
    for (let made = 0; made < count; made += 1000) {
      calls.push(tally(Math.min(1000, count - made), () => api.pass(undefined, { timeout: 120_000 })));
      await new Promise(setImmediate);
    }
    gate.resolve();
    const parts = await Promise.all(calls);
    gate = Promise.withResolvers();
    const total = {};
    for (const [outcome, times] of parts.flatMap(Object.entries)) total[outcome] = (total[outcome] ?? 0) + times;
    return total;
  },
  /** Loads a file of outbounds that has this many bytes, and calls through the last of them. */
  async configure(bytes: number) {
    const lineOf = (n: number) => `  s${`${n}`.padStart(7, "0")}: { service: trials, http: { url: "${http.url}" } }`;
    const lines = Array.from({ length: Math.min(bytes / 80, 20_000) - 1 }, (_, n) => lineOf(n));
    const file = Buffer.alloc(bytes, "#");
    file.write(`name: big\noutbounds:\n${lines.join("\n")}\n`);
    const loaded = await new Configurator({ transports: [httpSpec()] }).dispatcher(file);
    return jsonClient("trials", loaded.outbound(lines.at(-1).slice(2, 10))).echo("loaded");
  },
  load: (file: string) =>
    new Configurator().load(file, { name: "dense" }).then(
      () => "loaded",
      ({ message }) => message,
    ),
});

const http = httpInbound({
  port: 0,
  app: (dest) =>
    new Hono()
      .route("/", toConnect(dest))
      .route("/", toHono(dest, { batches: acceptBatches(), compressors: [gzip] }))
      .get("/ws", acceptWebSockets(dest)),
});
const [grpc, tchannel] = [grpcInbound({ port: 0 }), tchannelInbound({ port: 0 })];
const dispatcher = new Dispatcher({
  name: "small",
  onError() {},
  services: [trials, turnstile, store, rawService("bytes", { echo: (bytes) => bytes })],
  inbounds: [http, grpc, tchannel],
});
await dispatcher.start();
console.log(JSON.stringify({ url: http.url, grpc: grpc.address, tchannel: tchannel.address }));
