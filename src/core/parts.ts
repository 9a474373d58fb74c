// Several binary parts in one run of bytes: 0x00, version 0x01, then a big-endian u32 length before each part.
// No JSON text starts with 0x00, so the form needs no content type to be recognised.
import { concatBytes, isBytes, viewOf } from "../bytes/index.ts";
import { DispatchError } from "./errors.ts";
import type { Attachment, Sink } from "./sink.ts";

export function joinParts(parts: readonly Uint8Array[]): Uint8Array<ArrayBuffer> {
  const chunks: Uint8Array[] = [Uint8Array.of(0, 1)];
  for (const part of parts) {
    const { length } = part;
    chunks.push(Uint8Array.of(length >>> 24, length >>> 16, length >>> 8, length), part);
  }
  return concatBytes(chunks);
}

/** Versions up to 8 are set aside for parts, so that a later one can be told from damage. */
export function isJoined(data: string | Uint8Array): data is Uint8Array {
  return typeof data !== "string" && data[0] === 0 && (data[1] as number) > 0 && (data[1] as number) <= 8;
}

/** The parts, as views of `bytes`. */
export function splitParts(bytes: Uint8Array): Uint8Array[] {
  if (isJoined(bytes) && bytes[1] !== 1) {
    throw new DispatchError(
      "failed-precondition",
      `the data has parts of version ${bytes[1]}, and this release of isodispatch reads 1; update it`,
    );
  }
  const view = viewOf(bytes);
  const parts: Uint8Array[] = [];
  for (let offset = 2; offset < bytes.length; ) {
    const start = offset + 4;
    offset = start <= bytes.length ? start + view.getUint32(offset) : start;
    if (offset > bytes.length)
      throw new DispatchError("invalid-argument", `part ${parts.length} of the body is cut short`);
    parts.push(bytes.subarray(start, offset));
  }
  return parts;
}

export function readAttachments(files: readonly Attachment[]): Promise<Uint8Array[]> {
  return Promise.all(files.map(async (file) => (isBytes(file) ? file : new Uint8Array(await file.arrayBuffer()))));
}

/** A body and its files as one run of bytes. The encoding at the far end takes them apart again. */
export async function wireBytes(body: Sink): Promise<Uint8Array> {
  return body.files ? joinParts([body.bytes(), ...(await readAttachments(body.files))]) : body.bytes();
}
