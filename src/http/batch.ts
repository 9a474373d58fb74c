// A batch is the frame protocol over one request: its body is a packet of calls, and its response a run of records
// (see records.ts) that each hold a packet of answers. A later request with the same batch id may cancel calls.

import { toUtf8 } from "../bytes/bytes.ts";
import type { Frame } from "../channel/frames.ts";
import { type Packet, readPacket } from "../channel/packet.ts";
import type { Limits } from "../core/limits.ts";
import { isJoined, joinParts, readAttachments, splitParts } from "../core/parts.ts";
import { Sink } from "../core/sink.ts";

export async function packetBytes({ text, blobs }: Packet): Promise<Uint8Array> {
  return blobs.length ? joinParts([toUtf8(text), ...(await readAttachments(blobs))]) : toUtf8(text);
}

export function framesOf(bytes: Uint8Array, limits: Limits): Frame[] {
  const [text, ...blobs] = isJoined(bytes) ? splitParts(bytes) : [bytes];
  return readPacket({ text: new Sink(text).text(), blobs }, limits);
}
