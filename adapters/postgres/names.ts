// A database's encoding may lack a character, none holds NUL, and an index entry is at most 2,704 bytes.
import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import type { EntityKey } from "../../src/store/index.ts";

/** Any text, lone surrogates too, as the inside of a JSON string that is all ASCII. */
export function toAscii(text: string): string {
  const escaped = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return JSON.stringify(text)
    .slice(1, -1)
    .replace(/[^ -~]/g, escaped);
}

export function fromAscii(ascii: string): string {
  return JSON.parse(`"${ascii}"`);
}

/** Stands for these texts in an index, whatever their length. */
export function digest(...texts: string[]): Buffer {
  return createHash("sha256").update(JSON.stringify(texts)).digest();
}

export function ownerOf({ entity, address }: EntityKey): Buffer {
  return digest(entity, address);
}

/** A copy, since a small Buffer shares its memory with others. */
export function toBytes(base64: string | null | undefined): Uint8Array | undefined {
  return typeof base64 === "string" ? new Uint8Array(Buffer.from(base64, "base64")) : undefined;
}

/** Where the tables are. Locks and channels belong to the whole database, so each schema has names of its own. */
export interface Place {
  readonly schema: string;
  readonly channel: string;
  readonly salt: bigint;
}

export function placeOf(schema: string): Place {
  const bytes = digest(schema);
  return { schema, channel: `isodispatch_${bytes.toString("hex", 0, 8)}`, salt: bytes.readBigInt64BE() };
}

export const topicChannel = ({ channel }: Place): string => `${channel}_topics`;

const lockKinds = { address: 0n, outbox: 1n, commit: 2n };

/** The key of one of an owner's advisory locks. Pruning works out that of `address` in SQL too. */
export function lockKey({ salt }: Place, owner: Buffer, kind: keyof typeof lockKinds): string {
  return String(owner.readBigInt64BE() ^ salt ^ lockKinds[kind]);
}
