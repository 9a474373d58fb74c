// Serves the app on Node, Deno or Bun, and prints its URL.
import process from "node:process";
import { httpInbound } from "isodispatch/server";
import { createApp, host } from "./app.ts";
import { suiteDispatcher } from "./services.ts";

const inbound = httpInbound({ port: Number(process.argv[2] ?? 0), app: createApp });
const dispatcher = suiteDispatcher({ services: [host], inbounds: [inbound] });
await dispatcher.start();
process.once("SIGTERM", () => dispatcher.stop().then(() => process.exit(0)));
console.log(inbound.url);
