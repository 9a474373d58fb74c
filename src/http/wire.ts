// The wire is yarpc's. These parts are ours:
// - `Rpc-Kind` is `unary`, `oneway` or `stream`. In yarpc the procedure decides.
// - `Rpc-Encoding: superjson` without `Rpc-Kind` is a unary call. Either implies `Rpc-Accepts-Both-Response-Error`.
// - `Rpc-Call-Id` is the call's `id`, and `Rpc-Last-Event-Id` is where a stream resumes.
// - `Rpc-Accept-Compression` asks for a compressed reply, and `Rpc-Compression` marks one. A request uses
//   `Content-Encoding`.
// - W3C `baggage` travels beside Jaeger's `uberctx-*` headers.
// Unlike in yarpc-go, a network failure is `unavailable`, a bare 413 or 431 is `resource-exhausted`, a result that
// cannot be encoded is `internal`, and a call that has already expired does not reach its handler.
import type { HeaderMap } from "../core/index.ts";
import { escapeHeader } from "./header-text.ts";

/** Headers as they came, by lower-case name: fetch's `Headers`, or a Map. */
export interface WireHeaders {
  forEach(visit: (value: string, name: string) => void): void;
}

export const headerPrefix = "rpc-header-";

/** The content type of a streamed response. */
export const streamContentType = "application/vnd.isodispatch.stream";

export const batchContentType = "application/vnd.isodispatch.batch";

/** The HTTP header of each optional field of a message. */
export const fieldHeaders = {
  address: "rpc-shard-key",
  routingKey: "rpc-routing-key",
  routingDelegate: "rpc-routing-delegate",
  callerProcedure: "rpc-caller-procedure",
  id: "rpc-call-id",
  lastEventId: "rpc-last-event-id",
} as const;

/** Tracers and proxies look for these under their own names. */
export function travelsBare(name: string): boolean {
  return /^(uber-trace-id|uberctx-.*|traceparent|tracestate|x-(forwarded-(for|proto|port)|request-id|uber-source))$/.test(
    name,
  );
}

export function writeCallHeaders(headers: HeaderMap | undefined, out: Record<string, string>): void {
  if (!headers?.size) return;
  for (const [name, value] of headers) out[travelsBare(name) ? name : headerPrefix + name] = escapeHeader(value);
}
