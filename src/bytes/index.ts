// Bytes, text, checksums and random ids.
export {
  concatBytes,
  fromBase64,
  fromUtf8,
  isBuffer,
  isBytes,
  sameBytes,
  tagOf,
  toBase64,
  toUtf8,
  viewOf,
} from "./bytes.ts";
export { castagnoli, crc32 } from "./crc32.ts";
export { randomId } from "./ids.ts";
export { digestOf } from "./sha256.ts";
export { type BodyReader, bodyOf, readUpTo } from "./streams.ts";
