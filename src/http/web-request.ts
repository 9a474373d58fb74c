import { Context, type ContextKey, DispatchError, packageKey } from "../core/index.ts";
import { discardUnread, readBody } from "./body.ts";
import { type HttpRequest, namesIn } from "./exchange.ts";

/** What a platform's `fetch` handler was given. */
export interface FetchEvent {
  readonly request: Request;
  readonly env?: unknown;
  readonly execution?: { waitUntil(work: Promise<unknown>): void } | undefined;
}

export const fetchEventKey: ContextKey<FetchEvent | undefined> = /* @__PURE__ */ packageKey("fetch event");

const usedUp = () =>
  new DispatchError("internal", "the request's body is used up; let earlier code read request.clone()");

/** A standard Request, as the HTTP server takes it. */
export function fromRequest(request: Request, context: HttpRequest["context"]): HttpRequest {
  return {
    method: request.method,
    url: request.url,
    headers: request.headers,
    names: namesIn(request.url),
    signal: () => request.signal,
    read: (headers, limits) => (request.bodyUsed ? Promise.reject(usedUp()) : readBody(request, headers, limits)),
    discard: () => discardUnread(request),
    context,
  };
}

/** The same for a request from our own outbound, as to a Durable Object. No browser sees its response. */
export function fromFetchEvent(event: FetchEvent): HttpRequest {
  const { request, execution } = event;
  const waitUntil = execution && ((work: Promise<unknown>) => execution.waitUntil(work));
  return fromRequest(request, (options) => new Context({ ...options, waitUntil }).set(fetchEventKey, event));
}
