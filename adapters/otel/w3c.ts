import { createTraceState, isSpanContextValid, type SpanContext } from "@opentelemetry/api";
import { HeaderMap } from "../../src/core/index.ts";

/** The span that a call's headers name. A malformed `traceparent` counts as none, and so does its `tracestate`. */
export function readTraceHeaders(headers: HeaderMap): SpanContext | undefined {
  const [, version, traceId = "", spanId = "", flags = "", rest] =
    headers.get("traceparent")?.match(/^\s*([\da-f]{2})-([\da-f]{32})-([\da-f]{16})-([\da-f]{2})(-.*)?\s*$/) ?? [];
  // Only versions after 00 may add fields.
  if (version === "ff" || (version === "00" && rest)) return undefined;
  const state = headers.get("tracestate");
  const span = { traceId, spanId, traceFlags: Number.parseInt(flags, 16), isRemote: true };
  if (!isSpanContextValid(span)) return undefined;
  return state ? { ...span, traceState: createTraceState(state) } : span;
}

/** A copy of the headers that names `span` instead. Without an SDK there may be no span to name. */
export function withTraceHeaders(headers: HeaderMap, span: SpanContext): HeaderMap {
  if (!isSpanContextValid(span)) return headers;
  const flags = (span.traceFlags & 0xff).toString(16).padStart(2, "0");
  const copy = new HeaderMap(headers).set("traceparent", `00-${span.traceId}-${span.spanId}-${flags}`);
  const state = span.traceState?.serialize();
  if (state) copy.set("tracestate", state);
  else copy.delete("tracestate");
  return copy;
}
