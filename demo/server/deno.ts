import { readFile } from "node:fs/promises";
import { join } from "node:path";
import process from "node:process";
import { serveStatic } from "hono/serve-static";
import { Dispatcher } from "isodispatch";
import { httpInbound } from "isodispatch/server";
import { sqliteStore } from "isodispatch/sqlite";
import { acceptWebSockets } from "isodispatch/websocket";
import { checklist } from "../services/checklist.ts";
import { person } from "../services/person.ts";
import { createApp } from "./app.ts";

const demo = join(import.meta.dirname, "..");
const { PORT = 8000, HOST = "127.0.0.1", DATA_DIR = join(demo, ".data") } = process.env;

const page = serveStatic({
  root: join(demo, "dist"),
  rewriteRequestPath: (path) => (path === "/" ? "/index.html" : path),
  getContent: (path) => readFile(path).catch(() => null),
});
const inbound = httpInbound({
  port: Number(PORT),
  hostname: HOST,
  app: (home) => createApp(home).get("/live", acceptWebSockets(home)).use(page),
});
const store = sqliteStore(join(DATA_DIR, "lists.db"));

// Starting it also fires the reminders that fell due while it was down.
await new Dispatcher({ name: "home", services: [checklist, person], store, inbounds: [inbound] }).start();
console.log(`The demo is at ${inbound.url}`);
