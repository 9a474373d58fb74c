// Serves one contender on Node or Deno, and prints its URL.
import process from "node:process";
import { httpInbound } from "isodispatch/server";
import { echoDispatcher, httpPairs } from "../http-pairs.ts";

const name = process.argv[2];
const address = { hostname: "127.0.0.1", port: 0 };
const announce = ({ port }) => console.log(`http://127.0.0.1:${port}`);
if (name === "httpInbound") {
  const inbound = httpInbound(address);
  await echoDispatcher({ inbounds: [inbound] }).start();
  console.log(inbound.url);
} else {
  const { fetch } = httpPairs[name].app();
  if (globalThis.Deno) Deno.serve({ ...address, onListen: announce }, fetch);
  else (await import("@hono/node-server")).serve({ ...address, fetch }, announce);
}
