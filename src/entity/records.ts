// What entities store, in format 1: joined parts (see core/parts.ts), of which the first is a JSON head and the
// second a body with its files. A state's body is superjson, and a call's is its reply as it was sent.
import { fromUtf8, toUtf8 } from "../bytes/index.ts";
import {
  DispatchError,
  isJoined,
  isText,
  isTextPairs,
  joinParts,
  type Sink,
  splitParts,
  wireBytes,
} from "../core/index.ts";

const format = 1;

export interface StateHead {
  /** The entity's own version of the state's shape. */
  version: number;
}

export interface CallHead {
  procedure: string;
  encoding: string;
  contentType: string;
  headers: [string, string][];
  expires: number;
  /** A digest of the argument. A record may lack it. */
  input?: string | undefined;
}

export async function writeRecord(head: StateHead | CallHead, body: Sink): Promise<Uint8Array> {
  return joinParts([toUtf8(JSON.stringify({ format, ...head })), await wireBytes(body)]);
}

export function isStateHead({ version }: StateHead): boolean {
  return Number.isInteger(version);
}

export function isCallHead({ procedure, encoding, contentType, headers, expires }: CallHead): boolean {
  return [procedure, encoding, contentType].every(isText) && isTextPairs(headers) && typeof expires === "number";
}

export function readRecord<Head>(
  record: Uint8Array,
  owner: string,
  isWhole: (head: Head) => boolean,
): { head: Head; body: Uint8Array } {
  let head: Head & { format?: number };
  let body: Uint8Array | undefined;
  try {
    const parts = isJoined(record) ? splitParts(record) : [];
    head = JSON.parse(fromUtf8(parts[0] as Uint8Array));
    body = parts[1];
    if (typeof head.format !== "number") throw new Error("it has no format");
  } catch (cause) {
    throw cause instanceof DispatchError && cause.code === "failed-precondition" ? cause : damaged(owner, cause);
  }
  if (head.format !== format) {
    throw new DispatchError(
      "failed-precondition",
      `${owner} is stored in format ${head.format}, and this release of isodispatch reads ${format}; update it`,
    );
  }
  if (!body || !isWhole(head)) throw damaged(owner);
  return { head, body };
}

export function damaged(owner: string, cause?: unknown): DispatchError {
  return new DispatchError("data-loss", `a stored record of ${owner} is damaged; it was left as it is`, { cause });
}
