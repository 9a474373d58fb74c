// Compressors of whole bodies.
export { compressBody, decompressBody } from "./bodies.ts";
export type { Compressor } from "./compressor.ts";
export { gzip } from "./gzip.ts";
