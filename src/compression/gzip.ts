import { readUpTo } from "../bytes/index.ts";
import { DispatchError } from "../core/index.ts";
import type { Compressor } from "./compressor.ts";

/** A kilobyte of gzip unpacks to about a megabyte at most, which bounds how far a read overshoots its limit. */
const sliceSize = 1024;

function inSlices(bytes: Uint8Array, size: number): ReadableStream<BufferSource> {
  let offset = 0;
  return new ReadableStream({
    pull(controller) {
      if (offset >= bytes.length) return controller.close();
      controller.enqueue(bytes.slice(offset, offset + size));
      offset += size;
    },
  });
}

function checkSupport(): void {
  if (typeof CompressionStream === "undefined")
    throw new DispatchError("unimplemented", "gzip needs CompressionStream, which this runtime lacks; use snappy");
}

/** gzip, on the runtime's own CompressionStream. */
export const gzip: Compressor = {
  name: "gzip",
  async compress(bytes) {
    checkSupport();
    return readUpTo(inSlices(bytes, bytes.length).pipeThrough(new CompressionStream("gzip")), Infinity);
  },
  async decompress(bytes, maxBytes) {
    checkSupport();
    const plain = await readUpTo(inSlices(bytes, sliceSize).pipeThrough(new DecompressionStream("gzip")), maxBytes);
    return plain.length > maxBytes ? undefined : plain;
  },
};
