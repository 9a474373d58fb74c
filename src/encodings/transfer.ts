import { isBytes, tagOf } from "../bytes/index.ts";

/** The marked buffers are kept on the global object, so that each copy of this package sees the same marks. */
const given: unique symbol = /* @__PURE__ */ Symbol.for("isodispatch.transferred");
const shared = globalThis as { [given]?: WeakSet<ArrayBufferLike> };

/**
 * Marks bytes, at any depth of an argument or result, to be moved and not copied. A port detaches their whole
 * buffer, so do not use it afterwards.
 */
export function transfer<T extends Uint8Array | ArrayBuffer>(bytes: T): T {
  const buffer = isBytes(bytes) ? bytes.buffer : bytes;
  if (tagOf(buffer) === "ArrayBuffer") (shared[given] ??= new WeakSet()).add(buffer as ArrayBuffer);
  return bytes;
}

export function isTransferred(bytes: Uint8Array): boolean {
  return shared[given]?.has(bytes.buffer) ?? false;
}

/** Bytes that the sender can no longer change under the call. */
export function snapshot(bytes: Uint8Array): Uint8Array {
  return isTransferred(bytes) ? bytes : new Uint8Array(bytes);
}

/** Bytes that fill their buffer, so that `.buffer` shows the receiver nothing else. */
export function ownBytes(bytes: Uint8Array): Uint8Array<ArrayBuffer> {
  shared[given]?.delete(bytes.buffer);
  return bytes.length === bytes.buffer.byteLength ? (bytes as Uint8Array<ArrayBuffer>) : new Uint8Array(bytes);
}
