import { isBytes } from "../core/bytes.ts";

const given = new WeakSet<ArrayBufferLike>();

/**
 * Marks bytes, at any depth of an argument or result, to be moved and not copied. A port detaches their whole
 * buffer, so do not use it afterwards.
 */
export function transfer<T extends Uint8Array | ArrayBuffer>(bytes: T): T {
  const buffer = isBytes(bytes) ? bytes.buffer : bytes;
  if (buffer instanceof ArrayBuffer) given.add(buffer);
  return bytes;
}

export function isTransferred(bytes: Uint8Array): boolean {
  return given.has(bytes.buffer);
}

/** Bytes that the sender can no longer change under the call. */
export function snapshot(bytes: Uint8Array): Uint8Array {
  return isTransferred(bytes) ? bytes : new Uint8Array(bytes);
}

/** Bytes that fill their buffer, so that `.buffer` shows the receiver nothing else. */
export function ownBytes(bytes: Uint8Array): Uint8Array<ArrayBuffer> {
  given.delete(bytes.buffer);
  return bytes.length === bytes.buffer.byteLength ? (bytes as Uint8Array<ArrayBuffer>) : new Uint8Array(bytes);
}
