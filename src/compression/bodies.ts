import { DispatchError, type Limits, overLimit, quote, type Sink, toDispatchError } from "../core/index.ts";
import type { Compressor } from "./compressor.ts";

/** A smaller body gains less than the work costs. */
const smallestCompressed = 1024;

/** The body compressed, or `undefined` where that would not make it smaller. */
export async function compressBody(body: Sink, compressor: Compressor): Promise<Uint8Array | undefined> {
  if (body.data.length < smallestCompressed) return undefined;
  const packed = await compressor.compress(body.bytes());
  return packed.length < body.bytes().length ? packed : undefined;
}

export async function decompressBody(
  bytes: Uint8Array,
  name: string,
  compressors: readonly Compressor[],
  limits: Limits,
): Promise<Uint8Array> {
  const compressor = compressors.find((candidate) => candidate.name === name.toLowerCase());
  if (!compressor) {
    const known = compressors.map((candidate) => candidate.name).join(", ") || "none";
    throw new DispatchError(
      "unimplemented",
      `the body is compressed with ${quote(name)}, and the compressors here are: ${known}`,
    );
  }
  const plain = await compressor.decompress(bytes, limits.maxMessageBytes).catch((error) => {
    throw toDispatchError(error, "invalid-argument", `the body is not valid ${name}`);
  });
  if (!plain) throw overLimit("the message's size in bytes after decompression", "maxMessageBytes", limits);
  return plain;
}
