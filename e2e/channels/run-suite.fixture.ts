// Runs the suite inside Node, Deno or Bun, and prints a line for each case: run-suite.fixture.ts <channel> [WebSocket URL]
import process from "node:process";
import { Worker as Thread } from "node:worker_threads";
import { portOutbound } from "isodispatch/port";
import { websocketOutbound } from "isodispatch/websocket";
import { allCases, runCase } from "../behaviour/cases.ts";
import { channels } from "./dests.ts";

const [name, url] = process.argv.slice(2);
const script = new URL("./port-server.fixture.ts", import.meta.url);
const dest = await {
  ...channels,
  "a worker": () => portOutbound(globalThis.Worker ? new Worker(script, { type: "module" }) : new Thread(script)),
  "a WebSocket": () => websocketOutbound({ url }),
}[name]();

for (const name of allCases)
  console.log(
    await runCase(name, dest).then(
      () => "ok",
      (error) => `${name}: ${error.message}`,
    ),
  );
process.exit();
