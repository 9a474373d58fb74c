// yarpc's item: the byte 0, then one Thrift struct. What it has no field for rides in its headers.
// An item with no id gets one when it is first taken, and keeps it through retries and replays.
import { DispatchError, HeaderMap, type Limits, messageOf, overLimit, quote, Sink } from "../../src/core/index.ts";
import { formatBaggage, parseBaggage } from "../../src/http/index.ts";
import type { Queued } from "../../src/queue/index.ts";
import { BinaryReader, BinaryWriter, ThriftType } from "../thrift/binary.ts";
import { readSpan, writeSpan } from "./span.ts";

const { binary, map } = ThriftType;
const [spanField, headersField, bodyField] = [1, 6, 10];
const required = { caller: 2, service: 3, encoding: 4, procedure: 5 } as const;
const textFields = { ...required, address: 7, routingKey: 8, routingDelegate: 9 } as const;
const textNames = Object.keys(textFields) as (keyof typeof textFields)[];

const format = "1";
const own = {
  format: "isodispatch-format",
  id: "isodispatch-id",
  contentType: "isodispatch-content-type",
  baggage: "isodispatch-baggage",
  callerProcedure: "isodispatch-caller-procedure",
  idempotent: "isodispatch-repeatable",
} as const;
const ownHeaders: readonly string[] = Object.values(own);

/** A message as yarpc's `serialize` package writes it. */
export function writeYarpcItem(queued: Queued): Uint8Array {
  const { message, baggage } = queued;
  const headers = [...message.headers].filter(([name]) => !ownHeaders.includes(name));
  headers.push([own.format, format], [own.id, message.id], [own.contentType, message.body.contentType]);
  const entries = Object.entries(baggage);
  if (entries.length) headers.push([own.baggage, formatBaggage(new Map(entries))]);
  if (message.callerProcedure) headers.push([own.callerProcedure, message.callerProcedure]);
  if (message.idempotent) headers.push([own.idempotent, "true"]);

  const writer = new BinaryWriter().i8(0).field(spanField, binary).binary(writeSpan(queued));
  for (const name of textNames) writer.field(textFields[name], binary).string(message[name] ?? "");
  writer.field(headersField, map).map(binary, binary, headers.length);
  for (const [name, value] of headers) writer.string(name).string(value);
  return writer.field(bodyField, binary).binary(message.body.bytes()).stop().finish();
}

function readStruct(bytes: Uint8Array, limits: Limits) {
  const reader = new BinaryReader(bytes, limits);
  const version = reader.i8();
  if (version !== 0) throw new Error(`it has version ${version & 255}, and yarpc's items have 0`);
  const texts: Record<number, string> = {};
  const headers = new HeaderMap();
  let body = new Uint8Array();
  let span: Uint8Array = body;
  reader.fields((id, type) => {
    if (id === bodyField && type === binary) body = new Uint8Array(reader.binary());
    else if (id === spanField && type === binary) span = reader.binary();
    else if (id === headersField && type === map)
      reader.entries((keyType, valueType) => {
        if (keyType !== binary || valueType !== binary) throw new Error("its headers are not strings");
        headers.set(reader.string(), reader.string());
      });
    else if (id > spanField && id < bodyField && type === binary) texts[id] = reader.string();
    else reader.skip(type);
  });
  if (reader.remaining) throw new Error(`${reader.remaining} bytes follow its end`);
  for (const [name, id] of Object.entries(required)) if (!(id in texts)) throw new Error(`its ${name} is missing`);
  return { texts, headers, body, span };
}

/**
 * `fallbackId` is for an item with no id, such as one from Go. It throws `data-loss` for bytes that are no item,
 * `failed-precondition` for a later format, and `resource-exhausted` for more bytes than any message could need.
 */
export function readYarpcItem(bytes: Uint8Array, fallbackId: string, limits: Limits): Queued {
  // The margin is for lengths and escapes in the headers. The Dest checks the message exactly.
  if (bytes.length > limits.maxMessageBytes + 10 * limits.maxHeaderBytes + 4096)
    throw overLimit("the item's size in bytes", "maxMessageBytes", limits);
  let struct: ReturnType<typeof readStruct>;
  try {
    struct = readStruct(bytes, limits);
  } catch (cause) {
    throw new DispatchError("data-loss", `the item cannot be decoded: ${messageOf(cause)}`, { cause });
  }
  const { texts, headers, body, span } = struct;
  const take = (name: string): string | undefined => {
    const value = headers.get(name);
    headers.delete(name);
    return value;
  };
  const found = take(own.format) ?? format;
  if (found !== format)
    throw new DispatchError(
      "failed-precondition",
      `the item has format ${quote(found)}, and this release reads ${format}`,
    );
  const baggage = new Map<string, string>();
  parseBaggage(take(own.baggage) ?? "", baggage);
  readSpan(span, headers, baggage, limits);
  const text = (name: keyof typeof textFields): string => texts[textFields[name]] ?? "";
  const message = {
    id: take(own.id) || fallbackId,
    caller: text("caller"),
    service: text("service"),
    encoding: text("encoding"),
    procedure: text("procedure"),
    // Go writes these even when they are not set.
    address: text("address") || undefined,
    routingKey: text("routingKey") || undefined,
    routingDelegate: text("routingDelegate") || undefined,
    callerProcedure: take(own.callerProcedure),
    idempotent: take(own.idempotent) === "true" || undefined,
    transport: "redis",
    body: new Sink(body, take(own.contentType) ?? (text("encoding") === "json" ? "application/json" : undefined)),
    headers,
  };
  return { message, baggage: Object.fromEntries(baggage) };
}
