import { isSpanContextValid, type SpanContext } from "@opentelemetry/api";
import { HeaderMap, type Message } from "../../src/core/index.ts";
import { formatJaegerSpan, jaegerTraceHeader, parseJaegerSpan } from "../../src/http/index.ts";

const [sampled, debug] = [1, 2];

/** The span that a call's `uber-trace-id` names. A malformed one counts as none. */
export function readJaegerHeader(headers: HeaderMap): SpanContext | undefined {
  const span = parseJaegerSpan(headers.get(jaegerTraceHeader));
  return span && { traceId: span.traceId, spanId: span.spanId, traceFlags: span.flags & sampled, isRemote: true };
}

/** Names `span` in Jaeger's header too, if the call has one or may reach Go. A browser would need a CORS rule for it. */
export function withJaegerHeader(
  { headers, encoding }: Pick<Message, "headers" | "encoding">,
  span: SpanContext,
): HeaderMap {
  const isWanted = headers.has(jaegerTraceHeader) || (encoding !== "superjson" && !globalThis.location);
  if (!isWanted || !isSpanContextValid(span)) return headers;
  const { traceId, spanId } = span;
  const before = parseJaegerSpan(headers.get(jaegerTraceHeader));
  const isSampled = span.traceFlags & sampled;
  const flags = isSampled && sampled | (before?.traceId === traceId ? before.flags & debug : 0);
  return new HeaderMap(headers).set(jaegerTraceHeader, formatJaegerSpan({ traceId, spanId, parentId: "0", flags }));
}
