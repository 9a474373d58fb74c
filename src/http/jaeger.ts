// Jaeger's trace id and baggage, which Go services speak in place of W3C's.
import type { CallDetails, HeaderMap } from "../core/index.ts";
import { decodeLoosely, formatBaggage, percentEncode } from "./header-text.ts";

export const jaegerTraceHeader = "uber-trace-id";
export const jaegerBaggagePrefix = "uberctx-";

/** Ids are lower-case hex: 32 digits for the trace, and 16 for a span. */
export interface JaegerSpan {
  readonly traceId: string;
  readonly spanId: string;
  readonly parentId: string;
  readonly flags: number;
}

/** Jaeger's clients may leave out leading zeros, and some escape the colons. */
export function parseJaegerSpan(text = ""): JaegerSpan | undefined {
  const [, traceId = "", spanId = "", parentId = "", flags = ""] =
    /^([\da-f]{1,32}):([\da-f]{1,16}):([\da-f]{1,16}):([\da-f]{1,2})$/.exec(decodeLoosely(text).toLowerCase()) ?? [];
  if (/^0*$/.test(traceId) || /^0*$/.test(spanId)) return undefined;
  return {
    traceId: traceId.padStart(32, "0"),
    spanId: spanId.padStart(16, "0"),
    parentId: parentId.padStart(16, "0"),
    flags: Number.parseInt(flags, 16),
  };
}

/** Go writes the flags in hex and reads them in decimal, so only the sampled and debug bits are safe to send. */
export function formatJaegerSpan({ traceId, spanId, parentId, flags }: JaegerSpan): string {
  return `${traceId.replace(/^0{16}/, "")}:${spanId}:${parentId}:${flags & 3}`;
}

/**
 * Copies baggage into Jaeger's headers. Only we speak superjson, and our own entries are for one hop.
 * Both copies together stay within the 16 KiB of headers that servers take.
 */
export function writeJaegerBaggage(
  baggage: ReadonlyMap<string, string>,
  { encoding }: Pick<CallDetails, "encoding">,
  headers: Record<string, string>,
): void {
  let room = 15_000 - formatBaggage(baggage).length;
  if (encoding !== "superjson")
    for (const [name, value] of baggage)
      if (/^(?!isodispatch-)[\w.-]+$/.test(name) && (room -= percentEncode(name + value).length + 80) > 0)
        headers[`uberctx-${name.toLowerCase()}`] = percentEncode(value);
}

/**
 * Adds one of Jaeger's entries to the W3C baggage of the same call, and tells whether it was a mere copy. Jaeger's
 * wins, since a Go service that hands on all of its headers has changed only that one.
 */
export function addJaegerEntry(baggage: Map<string, string>, name: string, value: string): boolean {
  const lowerName = name.toLowerCase();
  if (lowerName.startsWith("isodispatch-")) return false;
  if (baggage.get(name) === value) return true;
  // Header names have no case, so the copy of `Tenant` is `tenant`.
  for (const [other, held] of baggage) if (held === value && other.toLowerCase() === lowerName) return true;
  baggage.set(name, value);
  return false;
}

/** Reads Jaeger's baggage as HTTP and gRPC carry them. `baggage` has the W3C entries already. */
export function readJaegerBaggage(
  headers: HeaderMap,
  baggage: Map<string, string>,
  textOf = (_name: string, value: string): string => value,
): void {
  for (const [name, value] of headers) {
    const key = name.startsWith(jaegerBaggagePrefix) && name.slice(jaegerBaggagePrefix.length);
    if (key && addJaegerEntry(baggage, key, decodeLoosely(textOf(name, value).replaceAll("+", " "))))
      headers.delete(name);
  }
}
