// A batch is the frame protocol over one request: its body is a packet of calls, and its response a run of records
// (see records.ts) that each hold a packet of answers. A later request with the same batch id may cancel calls.

import { toUtf8 } from "../bytes/index.ts";
import { type Frame, type Packet, readPacket } from "../channel/index.ts";
import { isJoined, joinParts, type Limits, readAttachments, Sink, splitParts } from "../core/index.ts";

export async function packetBytes({ text, blobs }: Packet): Promise<Uint8Array> {
  return blobs.length ? joinParts([toUtf8(text), ...(await readAttachments(blobs))]) : toUtf8(text);
}

export function framesOf(bytes: Uint8Array, limits: Limits): Frame[] {
  const [text, ...blobs] = isJoined(bytes) ? splitParts(bytes) : [bytes];
  return readPacket({ text: new Sink(text).text(), blobs }, limits);
}
