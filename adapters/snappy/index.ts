// Snappy's framed format, which is what yarpc and gRPC mean by "snappy". snappyjs does the blocks.
import blocks from "snappyjs";
import { castagnoli, concatBytes, crc32, viewOf } from "../../src/bytes/index.ts";
import type { Compressor } from "../../src/compression/index.ts";

const magic = [0xff, 6, 0, 0, 0x73, 0x4e, 0x61, 0x50, 0x70, 0x59];
const [compressedChunk, storedChunk, firstSkippable] = [0, 1, 0x80];
const chunkSize = 65_536;

function checksum(plain: Uint8Array): number {
  const crc = crc32(castagnoli, plain);
  return (((crc >>> 15) | (crc << 17)) + 0xa282ead8) >>> 0;
}

function writeChunk(plain: Uint8Array): Uint8Array[] {
  const block = blocks.compress(plain);
  const [type, data] = block.length < plain.length ? [compressedChunk, block] : [storedChunk, plain];
  const head = new Uint8Array(8);
  viewOf(head).setUint32(0, type | ((data.length + 4) << 8), true);
  viewOf(head).setUint32(4, checksum(plain), true);
  return [head, data];
}

function uncompress(block: Uint8Array): Uint8Array {
  try {
    return blocks.uncompress(block, chunkSize);
  } catch (cause) {
    throw new Error("a block is damaged", { cause });
  }
}

function readChunk(type: number, chunk: Uint8Array): Uint8Array {
  if (type > storedChunk || chunk.length < 4) throw new Error("it has a chunk that is not understood");
  const plain = type === storedChunk ? chunk.subarray(4) : uncompress(chunk.subarray(4));
  if (checksum(plain) !== viewOf(chunk).getUint32(0, true)) throw new Error("a chunk fails its checksum");
  return plain;
}

/** Framed snappy. It needs the `snappyjs` package. */
export const snappy: Compressor = {
  name: "snappy",
  async compress(bytes) {
    const chunks: Uint8Array[] = [Uint8Array.from(magic)];
    for (let offset = 0; offset < bytes.length; offset += chunkSize)
      chunks.push(...writeChunk(bytes.subarray(offset, offset + chunkSize)));
    return concatBytes(chunks);
  },
  async decompress(bytes, maxBytes) {
    // Go writes nothing at all for an empty body.
    if (bytes.length > 0 && !magic.every((byte, index) => bytes[index] === byte))
      throw new Error("it does not start with snappy's stream header");
    const view = viewOf(bytes);
    const chunks: Uint8Array[] = [];
    let size = 0;
    for (let offset = 0; offset < bytes.length; ) {
      const start = offset + 4;
      const head = start <= bytes.length ? view.getUint32(offset, true) : 0;
      offset = start + (head >>> 8);
      if (offset > bytes.length) throw new Error("it is cut short");
      if ((head & 255) >= firstSkippable) continue;
      const plain = readChunk(head & 255, bytes.subarray(start, offset));
      size += plain.length;
      if (size > maxBytes) return undefined;
      chunks.push(plain);
    }
    return concatBytes(chunks);
  },
};
