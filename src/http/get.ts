import { type CallDetails, type Dest, DispatchError, quote, type Reply } from "../core/index.ts";
import { type HttpRequest, type HttpResponse, queryValue } from "./exchange.ts";
import { escapeHeader } from "./header-text.ts";
import { plainCall, type SortedHeaders } from "./read-request.ts";

const cacheHeaders = ["cache-control", "etag", "expires", "last-modified", "vary"];

/** The call in `GET /<service>/<procedure>?input=...`. Any page can make a browser send that, so it must change nothing. */
export function getCall(
  request: HttpRequest,
  dest: Dest,
  headers: SortedHeaders,
  [service, procedure]: readonly [string, string],
): CallDetails {
  headers.wire.set(
    "content-type",
    queryValue(request, "encoding") === "superjson" ? "application/superjson" : "application/json",
  );
  headers.wire.set("rpc-kind", "unary");
  const call = plainCall(headers, service, procedure, queryValue(request, "address"));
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
export function cacheable(request: HttpRequest, response: HttpResponse, { headers: set }: Reply): HttpResponse {
  const { headers } = response;
  headers["cache-control"] = request.cacheControl?.() ?? "no-store";
  headers["x-content-type-options"] = "nosniff";
  for (const name of cacheHeaders) {
    const value = set?.get(name);
    if (value !== undefined) headers[name] = escapeHeader(value);
  }
  const strong = (tag: string): string => tag.trim().replace(/^W\//, "");
  const { etag } = headers;
  const isFresh = etag && request.headers.get("if-none-match")?.split(",").map(strong).includes(strong(etag));
  return isFresh ? { status: 304, headers, body: null } : response;
}
