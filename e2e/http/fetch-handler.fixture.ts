// One module, with no Hono, for workerd, Deno and Bun.
import { type Context, entity, type Middleware, mount, service } from "isodispatch";
import { durableEntities, durableObjectOutbound, workerEnv } from "isodispatch/cloudflare";
import { acceptBatches, cookies, toFetchHandler } from "isodispatch/http";
import { suiteDispatcher } from "../behaviour/services.ts";

const read = (_: unknown, ctx: Context) => cookies(ctx).get("a");
function swap(value: string, ctx: Context) {
  for (const name of ["a", "b"]) cookies(ctx).set(name, value);
  return read(value, ctx);
}

const passed = (_: unknown, ctx: Context) => ctx.call.headers.get("session");
const passSession: Middleware = (next) => (ctx, message) => {
  if (message.service === "room") message.headers.set("session", cookies(ctx).get("a") ?? "");
  return next(ctx, message);
};

const host = service("host", { swap, binding: (_: undefined, ctx) => workerEnv(ctx).GREETING });
export class Rooms extends durableEntities({
  services: [entity("room", { state: () => ({}) }, { read, swap, passed })],
}) {}

const dispatcher = suiteDispatcher({
  services: [host, mount("room", durableObjectOutbound("ROOMS"))],
  middleware: { inbound: [passSession] },
});
const fetch = toFetchHandler(dispatcher, { heartbeat: 500, batches: acceptBatches() });
export default { fetch };

const address = { port: 0, hostname: "127.0.0.1" };
const port =
  globalThis.Deno?.serve({ ...address, onListen() {} }, fetch).addr.port ??
  globalThis.Bun?.serve({ ...address, fetch }).port;
if (port) console.log(`http://127.0.0.1:${port}`);
