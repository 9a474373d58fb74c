import { Hono } from "hono";
import { cache } from "hono/cache";
import { compress } from "hono/compress";
import { setCookie } from "hono/cookie";
import { honoContext } from "isodispatch/hono";
import { routes, ways } from "./ways.ts";

let runs = 0;
const inner = routes((text, ctx) => {
  if (text === "cached") ctx.responseHeaders.set("cache-control", "max-age=60");
  if (text === "cookie") setCookie(honoContext(ctx), "session", "1");
  return `${text} ${++runs}`;
});
const batched = ways.batch({ url: "/", fetch: inner.request, limits: { maxHeaderBytes: 100 } });

export default new Hono()
  .get("/batched", async (c) => c.text(await batched("x", { headers: c.req.query() }).catch((error) => error.code)))
  .get("*", cache({ cacheName: "calls", wait: true }))
  .use(compress())
  .route("/rpc", inner);
