import { Context, type ContextKey, packageKey } from "../core/index.ts";
import { discardUnread, readBody } from "./body.ts";
import type { HttpRequest } from "./exchange.ts";
import { decodeLoosely } from "./header-text.ts";

/** What a platform's `fetch` handler was given. */
export interface FetchEvent {
  readonly request: Request;
  readonly env?: unknown;
  readonly execution?: { waitUntil(work: Promise<unknown>): void } | undefined;
}

export const fetchEventKey: ContextKey<FetchEvent | undefined> = /* @__PURE__ */ packageKey("fetch event");

/** A standard Request, as the HTTP server takes it. */
export function fromFetchEvent(event: FetchEvent): HttpRequest {
  const { request, execution } = event;
  const path = /^[^/]*\/\/[^/]*\/([^/?#]+)\/([^/?#]+)(?:[?#]|$)/.exec(request.url);
  const waitUntil = execution && ((work: Promise<unknown>) => execution.waitUntil(work));
  return {
    method: request.method,
    url: request.url,
    headers: request.headers,
    names: path ? [decodeLoosely(path[1] as string), decodeLoosely(path[2] as string)] : undefined,
    signal: () => request.signal,
    read: (headers, limits) => readBody(request, headers, limits),
    discard: () => discardUnread(request),
    context: (options) => new Context({ ...options, waitUntil }).set(fetchEventKey, event),
  };
}
