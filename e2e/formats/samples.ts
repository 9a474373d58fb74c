import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";

export function sampleBytes(path: string): Buffer {
  const bytes = readFileSync(new URL(path, import.meta.url));
  return path.endsWith(".gz") ? gunzipSync(bytes) : bytes;
}

/** A committed sample, still tagged (see tagged.ts). */
export function sample(path: string) {
  return JSON.parse(String(sampleBytes(path)));
}
