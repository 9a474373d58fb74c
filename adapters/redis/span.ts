// The span of yarpc's item, as Jaeger's tracer writes it: ids, flags, then a count and pairs of baggage.
import { toUtf8 } from "../../src/bytes/index.ts";
import type { HeaderMap, Limits } from "../../src/core/index.ts";
import { addJaegerEntry, formatJaegerSpan, jaegerTraceHeader, parseJaegerSpan } from "../../src/http/index.ts";
import type { Queued } from "../../src/queue/index.ts";
import { BinaryReader, BinaryWriter } from "../thrift/binary.ts";

/** Jaeger refuses a span with more entries or a longer one, and yarpc then drops the whole item. */
const [mostEntries, longestEntry] = [180, 4096];

/** Jaeger refuses an empty span too, so a message with no trace gets ids of zero. Only we read superjson. */
export function writeSpan({ message, baggage }: Queued): Uint8Array {
  if (message.encoding === "superjson") return new Uint8Array();
  const span = parseJaegerSpan(message.headers.get(jaegerTraceHeader));
  const ids = span ? span.traceId + span.spanId + span.parentId : "0".repeat(64);
  const entries = Object.entries(baggage)
    .filter(([name, value]) => !name.startsWith("isodispatch-") && toUtf8(name + value).length <= longestEntry)
    .slice(0, mostEntries);
  const writer = new BinaryWriter();
  for (const word of ids.match(/.{8}/g) ?? []) writer.i32(Number.parseInt(word, 16) | 0);
  writer.i8((span?.flags ?? 0) & 3).i32(entries.length);
  for (const [name, value] of entries) writer.string(name).string(value);
  return writer.finish();
}

/** Adds the span's trace id to `headers` and its entries to `baggage`. Another tracer's bytes add nothing. */
export function readSpan(bytes: Uint8Array, headers: HeaderMap, baggage: Map<string, string>, limits: Limits): void {
  if (bytes.length === 0) return;
  const reader = new BinaryReader(bytes, limits);
  const id = (size: number) => Array.from(reader.raw(size), (byte) => byte.toString(16).padStart(2, "0")).join("");
  const entries: [string, string][] = [];
  let trace: string;
  try {
    trace = formatJaegerSpan({ traceId: id(16), spanId: id(8), parentId: id(8), flags: reader.i8() });
    const count = reader.i32();
    if (count > mostEntries) return;
    while (entries.length < count) entries.push([reader.string(), reader.string()]);
  } catch {
    return;
  }
  if (reader.remaining) return;
  // Our own item has the id in a header too, spelt as its sender had it.
  const held = parseJaegerSpan(headers.get(jaegerTraceHeader));
  if (parseJaegerSpan(trace) && trace !== (held && formatJaegerSpan(held))) headers.set(jaegerTraceHeader, trace);
  for (const [name, value] of entries) addJaegerEntry(baggage, name, value);
}
