import type { Context as HonoContext } from "hono";
import { type CookieJar, discardUnread, type HttpRequest, readBody } from "../../src/http/index.ts";
import { requestContext } from "./host.ts";
import { honoHeaders, reportLateHeaders, rereadRequest } from "./surroundings.ts";

/** Hono's request, as the HTTP server takes it. */
export function fromHono(c: HonoContext, names: HttpRequest["names"], jar: CookieJar): HttpRequest {
  const { raw } = c.req;
  return {
    method: raw.method,
    url: raw.url,
    headers: raw.headers,
    names,
    signal: () => raw.signal,
    read: (headers, limits) =>
      raw.bodyUsed
        ? rereadRequest(c).then((again) => readBody(again, headers, limits))
        : readBody(raw, headers, limits),
    discard: () => discardUnread(raw),
    context: (options) => requestContext(c, options, jar),
    onEarlyHead: (ctx) => reportLateHeaders(c, ctx),
    cacheControl: () => honoHeaders(c).get("cache-control"),
  };
}
