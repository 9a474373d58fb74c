// A row holds at most 2 MB, and a record may be larger.
import { concatBytes } from "../../src/bytes/index.ts";
import type { SqlValue } from "./host.ts";

const partBytes = 2 ** 20;

export function toParts(record: Uint8Array | undefined): Uint8Array[] {
  const parts: Uint8Array[] = [];
  for (let at = 0; record && at < record.length; at += partBytes) parts.push(record.subarray(at, at + partBytes));
  return parts;
}

export function fromRows(rows: readonly Record<string, SqlValue>[]): Uint8Array | undefined {
  const parts = rows.map((row) => new Uint8Array(row.bytes as ArrayBuffer));
  return parts.length < 2 ? parts[0] : concatBytes(parts);
}
