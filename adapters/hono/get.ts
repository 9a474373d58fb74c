import type { Context as HonoContext } from "hono";
import type { Dest } from "../../src/core/dest.ts";
import { DispatchError, quote } from "../../src/core/errors.ts";
import type { CallDetails, Reply } from "../../src/core/message.ts";
import { escapeHeader } from "../../src/http/header-text.ts";
import { plainCall, type SortedHeaders } from "../../src/http/read-request.ts";
import { honoHeaders } from "./surroundings.ts";
import { queryValue } from "./url-parts.ts";

const cacheHeaders = ["cache-control", "etag", "expires", "last-modified", "vary"];

/** The call in `GET /<service>/<procedure>?input=...`. Any page can make a browser send that, so it must change nothing. */
export function getCall(
  c: HonoContext,
  dest: Dest,
  headers: SortedHeaders,
  { service, procedure }: { service: string; procedure: string },
): CallDetails {
  headers.wire.set(
    "content-type",
    queryValue(c, "encoding") === "superjson" ? "application/superjson" : "application/json",
  );
  headers.wire.set("rpc-kind", "unary");
  const call = plainCall(headers, service, procedure, queryValue(c, "address"));
  let isReadOnly = false;
  try {
    isReadOnly = dest.describe?.(call)?.readOnly === true;
  } catch {
    // Middleware has not seen this caller, so it is not told which procedures exist.
  }
  if (isReadOnly) return call;
  throw new DispatchError(
    "not-found",
    `${quote(service)} has no readOnly procedure ${quote(procedure)}, and only those can be called by GET; use POST`,
  );
}

/** Gives the response the cache headers that the handler set. Unless it or middleware says so, it is not cached. */
export function cacheable(c: HonoContext, response: Response, { headers: set }: Reply): Response {
  const { headers } = response;
  headers.set("cache-control", honoHeaders(c).get("cache-control") ?? "no-store");
  headers.set("x-content-type-options", "nosniff");
  for (const name of cacheHeaders) {
    const value = set?.get(name);
    if (value !== undefined) headers.set(name, escapeHeader(value));
  }
  const strong = (tag: string): string => tag.trim().replace(/^W\//, "");
  const etag = headers.get("etag");
  const isFresh = etag && c.req.header("if-none-match")?.split(",").map(strong).includes(strong(etag));
  return isFresh ? new Response(null, { status: 304, headers }) : response;
}
