// A gRPC message has no room for an event id, so between our own ends an item is two parts: the id, then the body.
import { toUtf8 } from "../../src/bytes/index.ts";
import {
  checkBodySize,
  DispatchError,
  joinParts,
  type Limits,
  latestEventId,
  Sink,
  type StreamItem,
  splitParts,
  wireBytes,
} from "../../src/core/index.ts";
import { fromBuffer, toBuffer } from "./library.ts";

export async function writeBody(body: Sink, limits: Limits): Promise<Buffer> {
  return toBuffer(await wireBytes(checkBodySize(body, limits)));
}

export function readBody(bytes: Uint8Array, limits: Limits): Sink {
  return checkBodySize(new Sink(fromBuffer(bytes)), limits);
}

export async function writeItemWithId({ body, eventId }: StreamItem, limits: Limits): Promise<Buffer> {
  const bytes = await writeBody(body, limits);
  return toBuffer(joinParts(eventId === undefined ? [bytes] : [toUtf8(eventId), bytes]));
}

/** Whether an item with an id is a whole state, which the next such item replaces. */
export function isLatest(bytes: Buffer): boolean {
  const start = joinParts([toUtf8(latestEventId)]);
  return bytes.length > start.length && bytes.subarray(0, start.length).equals(start);
}

export function readItemWithId(bytes: Uint8Array, limits: Limits): StreamItem {
  const [body, id] = splitParts(bytes).reverse();
  if (!body) throw new DispatchError("internal", "the stream has a malformed item");
  return { body: readBody(body, limits), eventId: id && toBuffer(id).toString() };
}
