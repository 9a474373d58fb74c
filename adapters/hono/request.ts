import type { Context as HonoContext } from "hono";
import { type CookieJar, discardUnread, type HttpRequest, readBody } from "../../src/http/index.ts";
import { callerSignal } from "../http/patient-signal.ts";
import { requestContext } from "./host.ts";
import { honoHeaders, reportLateHeaders, rereadRequest } from "./surroundings.ts";

/**
 * @hono/node-server reads a header by name from Node's own list, until something changes or walks the headers. Then it
 * makes a real `Headers`, which is slow. A mark in Node's list shows whether it still has the say.
 */
function headersOf({ req, env }: HonoContext): HttpRequest["headers"] {
  const { headers } = req.raw;
  const own: Record<string, string> | undefined = env?.incoming?.headers;
  const procedure = own?.["rpc-procedure"];
  if (!own || !procedure) return headers;
  own["rpc-procedure"] = `${procedure}?`;
  const isCurrent = headers.get("rpc-procedure") === own["rpc-procedure"];
  own["rpc-procedure"] = procedure;
  if (!isCurrent) return headers;
  return {
    get: (name) => headers.get(name),
    forEach(visit) {
      for (const name in own) visit(String(own[name]), name);
    },
  };
}

/** Hono's request, as the HTTP server takes it. */
export function fromHono(c: HonoContext, names: HttpRequest["names"], jar: CookieJar): HttpRequest {
  const { raw } = c.req;
  return {
    method: raw.method,
    url: raw.url,
    headers: headersOf(c),
    names,
    signal: (isLoneCall) => callerSignal(raw, c.env, isLoneCall),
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
