// Jaeger's trace id and baggage as tchannel-go carries them: in arg2 under `$tracing$`, unescaped, and in the frame.
import type { Context, HeaderMap, Message } from "../../src/core/index.ts";
import {
  addJaegerEntry,
  decodeLoosely,
  formatJaegerSpan,
  jaegerBaggagePrefix,
  jaegerTraceHeader,
  parseJaegerSpan,
  writeJaegerBaggage,
} from "../../src/http/index.ts";
import { traceSize } from "./frames.ts";

const tracingPrefix = "$tracing$";

function isJaegers(name: string): boolean {
  return name === jaegerTraceHeader || name.startsWith(jaegerBaggagePrefix);
}

/** The frame has room for a trace id of 64 bits, and Go prefers it to arg2's. So a longer id leaves it empty. */
export function writeFrameTrace(headers: HeaderMap): Uint8Array {
  const span = parseJaegerSpan(headers.get(jaegerTraceHeader));
  if (!span?.traceId.startsWith("0".repeat(16))) return new Uint8Array(traceSize);
  const flags = span.flags.toString(16).padStart(2, "0");
  return Buffer.from(span.spanId + span.parentId + span.traceId.slice(16) + flags, "hex");
}

/** As `uber-trace-id`. A client with no tracer writes random ids that are not sampled, and those are no trace. */
export function readFrameTrace(bytes: Uint8Array): string | undefined {
  const flags = bytes[24] ?? 0;
  if (!(flags & 1)) return undefined;
  const id = (start: number) => Buffer.from(bytes.subarray(start, start + 8)).toString("hex");
  return formatJaegerSpan({ spanId: id(0), parentId: id(8), traceId: id(16), flags });
}

/** A call's headers, with Jaeger's under the names at which Go's tracer looks. */
export function withTracingHeaders(ctx: Context, message: Message): Map<string, string> {
  const jaeger: Record<string, string> = {};
  const headers = new Map<string, string>();
  for (const [name, value] of message.headers) {
    headers.set(isJaegers(name) ? tracingPrefix + name : name, value);
  }
  // Here Go does not unescape an id, and it drops all the baggage of a call whose id it cannot read.
  const span = parseJaegerSpan(message.headers.get(jaegerTraceHeader));
  if (span) jaeger[jaegerTraceHeader] = formatJaegerSpan(span);
  if (ctx.baggageIfAny) writeJaegerBaggage(ctx.baggageIfAny, message, jaeger);
  for (const [name, value] of Object.entries(jaeger)) headers.set(tracingPrefix + name, decodeLoosely(value));
  return headers;
}

/** Go hides Jaeger's headers from a handler, so one that echoes its headers does not send them back. */
export function withoutTracingEcho(headers: HeaderMap | undefined, call: Message): Map<string, string> {
  return new Map([...(headers ?? [])].filter(([name, value]) => !isJaegers(name) || call.headers.get(name) !== value));
}

/** Gives `ctx` the entries of Jaeger's baggage in arg2, and `headers` the frame's trace id if arg2 has none. */
export function readTracing(
  ctx: Context,
  headers: HeaderMap,
  entries: Iterable<[string, string]>,
  frameTrace: string | undefined,
): void {
  for (const [name, value] of entries)
    if (addJaegerEntry(ctx.baggage, name, value)) headers.delete(jaegerBaggagePrefix + name);
  if (frameTrace && !headers.has(jaegerTraceHeader)) headers.set(jaegerTraceHeader, frameTrace);
}
