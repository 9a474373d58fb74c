// Runs in a user's project, beside the Hono that is installed there.
import { Hono } from "hono";
import { setCookie } from "hono/cookie";
import { client, Dispatcher, service } from "isodispatch";
import { batchingFetchOutbound, fetchOutbound } from "isodispatch/fetch";
import { acceptBatches, honoContext, toHono } from "isodispatch/hono";
import { httpInbound } from "isodispatch/server";
import { acceptWebSockets, websocketOutbound } from "isodispatch/websocket";

const echo = service("echo", {
  one(value: unknown, ctx) {
    if (value === "cookie") setCookie(honoContext(ctx), "session", "1");
    return value;
  },
  async *many(value: unknown) {
    yield value;
  },
});
const inbound = httpInbound({
  port: 0,
  app: (dest) =>
    new Hono().get("/ws", acceptWebSockets(dest)).route("/rpc", toHono(dest, { batches: acceptBatches() })),
});
const dispatcher = new Dispatcher({ name: "d", services: [echo], inbounds: [inbound] });
await dispatcher.start();

const url = `${inbound.url}/rpc`;
const socket = websocketOutbound({ url: `${inbound.url}/ws` });
for (const outbound of [fetchOutbound({ url }), batchingFetchOutbound({ url }), socket]) {
  const api = client<typeof echo>("echo", outbound);
  console.log(String(await api.one(Uint8Array.of(1, 2), { timeout: 10_000 })));
  for await (const item of api.many.stream("item")) console.log(item);
}
const post = (path: string) =>
  fetch(url + path, { method: "POST", headers: { "content-type": "application/json" }, body: '"cookie"' });
console.log((await post("/echo/one")).headers.get("set-cookie"));
console.log((await post("/echo/%E0%A4%A")).headers.get("rpc-error-code"));
await socket.stop();
await dispatcher.stop();
