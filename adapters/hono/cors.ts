import type { MiddlewareHandler } from "hono";
import { type CorsOptions, corsPolicy, toResponse } from "../../src/http/index.ts";

/** Hono's own middleware needs a fixed list of headers to expose, and a handler may set any. */
export function cors(options: CorsOptions): MiddlewareHandler {
  const policy = corsPolicy(options);
  return async (c, next) => {
    const { headers, method } = c.req.raw;
    if (method === "OPTIONS") c.res = toResponse(await policy.preflight(headers));
    else await next();
    if (c.res.status !== 101) policy.allow(headers, c.res.headers);
  };
}
