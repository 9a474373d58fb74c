// A packet is the frames of one message: "iso1", the frames as JSON, a newline, then the text of their bodies in order.
// In a frame, a body stands as [text length, or -1 for the next blob; content type; number of files].
// So no body is escaped a second time, and binary data stays out of the text.
// Text of the first common type stands as its length alone. A call with the same four names as the call before it in
// the packet has one 0 in their place.
import { isBytes } from "../bytes/index.ts";
import { type Attachment, attachmentBytes, DispatchError, type Limits, overLimit, Sink } from "../core/index.ts";
import { bodyIndex, checkFrame, type Frame, hasBody, isCall, malformed } from "./frames.ts";

export interface Packet {
  readonly text: string;
  readonly blobs: readonly Attachment[];
}

const version = 1;
const magic = `iso${version}`;

/** Frames share a packet up to this size. A larger frame has one to itself. */
export const batchSize = 65_536;

/** These go by their position. */
const commonTypes = ["application/superjson", "application/json", "application/octet-stream"];

/** Whether text is a packet of any version, and not other traffic on the channel. */
export function isPacketText(text: string): boolean {
  return /^iso\d+\[/.test(text);
}

export function sizeOf(body: Sink): number {
  return body.data.length + attachmentBytes(body.files);
}

function omitRepeatedNames(frames: readonly unknown[][]): unknown[][] {
  let named: unknown[] = [];
  return frames.map((frame) => {
    if (!isCall(frame)) return frame;
    if (frame[3] === named[3] && frame[4] === named[4] && frame[5] === named[5] && frame[6] === named[6])
      return frame[8]
        ? [frame[0], frame[1], frame[2], 0, frame[7], frame[8]]
        : [frame[0], frame[1], frame[2], 0, frame[7]];
    named = frame;
    return frame;
  });
}

function withNames(frame: unknown[], named: unknown[]): unknown[] {
  return [frame[0], frame[1], frame[2], named[3], named[4], named[5], named[6], frame[4], frame[5]];
}

/** It replaces each frame's body, so the frames cannot be used again. */
export function writePacket(frames: Frame[]): Packet {
  const blobs: Attachment[] = [];
  let bodies = "";
  for (const frame of frames as unknown[][]) {
    if (!hasBody(frame)) continue;
    const { data, contentType, files } = frame[bodyIndex] as Sink;
    const common = commonTypes.indexOf(contentType);
    const length = typeof data === "string" ? data.length : -1;
    if (typeof data === "string") bodies += data;
    else blobs.push(data);
    if (files) for (const file of files) blobs.push(file);
    const type = common < 0 ? contentType : common;
    frame[bodyIndex] = files ? [length, type, files.length] : type === 0 ? length : [length, type];
  }
  return {
    text: `${magic}${JSON.stringify(frames.length > 1 ? omitRepeatedNames(frames) : frames)}\n${bodies}`,
    blobs,
  };
}

/** The most that a peer with the same limits puts in one packet. JSON may escape a header's character to six. */
export function largestPacket(limits: Limits): number {
  return limits.maxMessageBytes + limits.maxHeaderBytes * 8 + batchSize * 8;
}

export function checkPacketSize(size: number, limits: Limits): void {
  if (size > largestPacket(limits)) throw overLimit("a frame's size in bytes", "maxMessageBytes", limits);
}

export function readPacket({ text, blobs }: Packet, limits: Limits): Frame[] {
  if (!text.startsWith(`${magic}[`)) {
    throw new DispatchError(
      "failed-precondition",
      `the peer speaks frame protocol ${text.match(/^iso(\d{1,9})/)?.[1]} and this end speaks ${version}; update the older one`,
    );
  }
  checkPacketSize(text.length + attachmentBytes(blobs), limits);
  let offset = text.indexOf("\n") + 1;
  let blobIndex = 0;
  let parsed: unknown[];
  try {
    parsed = JSON.parse(text.slice(magic.length, offset));
  } catch {
    throw malformed("it is not JSON");
  }

  const readBody = (length: unknown, type: unknown = 0, fileCount: unknown = 0): Sink => {
    if (!Number.isInteger(length) || !Number.isInteger(fileCount) || typeof type === "object")
      throw malformed("a body has no size");
    const data = length === -1 ? blobs[blobIndex++] : text.slice(offset, offset + (length as number));
    if (typeof data === "string" ? data.length !== length : !isBytes(data)) throw malformed("a body is cut short");
    if (typeof data === "string") offset += data.length;
    const files = fileCount ? blobs.slice(blobIndex, blobIndex + Number(fileCount)) : undefined;
    if (files && files.length !== fileCount) throw malformed("a body's files are missing");
    blobIndex += files?.length ?? 0;
    return new Sink(data as string | Uint8Array, typeof type === "string" ? type : commonTypes[Number(type)], files);
  };

  const frames: Frame[] = [];
  let named: unknown[] = [];
  for (let frame of parsed) {
    if (Array.isArray(frame) && isCall(frame)) {
      if (frame[3] === 0) frame = withNames(frame, named);
      else named = frame;
    }
    if (!checkFrame(frame)) continue;
    if (hasBody(frame)) {
      const body = frame[bodyIndex];
      frame[bodyIndex] = Array.isArray(body) ? readBody(body[0], body[1], body[2]) : readBody(body);
    }
    frames.push(frame as Frame);
  }
  return frames;
}
