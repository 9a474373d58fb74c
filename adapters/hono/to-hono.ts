import { Hono, type Context as HonoContext, type Next } from "hono";
import type { Dest } from "../../src/core/index.ts";
import { type CorsOptions, type HttpServerOptions, httpServer, toResponse } from "../../src/http/index.ts";
import { checkDest } from "../../src/setup/index.ts";
import { cors } from "./cors.ts";
import { fromHono } from "./request.ts";
import { throughHono } from "./surroundings.ts";
import { pathNames } from "./url-parts.ts";

/** How {@link toHono} serves. */
export interface ToHonoOptions extends HttpServerOptions {
  /** Without this, no other origin may call. */
  cors?: CorsOptions | undefined;
}

/**
 * Serves a Dest over HTTP, on yarpc's wire and as `POST /<service>/<procedure>`. Mount it with `app.route`.
 * Middleware may read the body first through `c.req`, and use `c.header` and `setCookie`. Hono's `cors` needs no
 * `exposeHeaders` for ours, and its `cache` keeps only the GETs whose handler sets `cache-control`.
 */
export function toHono(dest: Dest, options: ToHonoOptions = {}): Hono {
  checkDest("toHono", dest);
  const serve = httpServer(dest, options);
  // An upgrade is left to a WebSocket route, which may share the path.
  const answer = (c: HonoContext, next: Next, names?: [string, string]) =>
    c.req.method === "GET" && c.req.header("upgrade") !== undefined
      ? next()
      : throughHono(c, (jar) => serve(fromHono(c, names, jar)).then(toResponse));

  const app = new Hono();
  if (options.cors) app.use(cors(options.cors));
  app.all("/:service/:procedure", (c, next) => answer(c, next, pathNames(c)));
  app.all("*", (c, next) => answer(c, next));
  return app;
}
