// Serves one contender's app on Node or Deno, and prints its URL.
import process from "node:process";
import { httpPairs } from "../http-pairs.ts";

const { fetch } = httpPairs[process.argv[2]].app();
const announce = ({ port }) => console.log(`http://127.0.0.1:${port}`);
if (globalThis.Deno) Deno.serve({ hostname: "127.0.0.1", port: 0, onListen: announce }, fetch);
else (await import("@hono/node-server")).serve({ fetch, hostname: "127.0.0.1", port: 0 }, announce);
