// What entities store, in format 1: joined parts (see core/parts.ts), of which the first is a JSON head and the
// second a body with its files. The body of a state or a row is superjson, and a call's is its reply as it was sent.
import { fromUtf8, isBytes, toUtf8 } from "../bytes/index.ts";
import {
  DispatchError,
  type Eventually,
  isJoined,
  joinParts,
  readAttachments,
  type Sink,
  splitParts,
} from "../core/index.ts";

const format = 1;

export function joinRecord(head: object, body: Uint8Array = new Uint8Array()): Uint8Array {
  return joinParts([toUtf8(JSON.stringify({ format, ...head })), body]);
}

/** Bytes among the body's files are copied at once. Only a Blob must be waited for. */
export function writeRecord(head: object, body: Sink): Eventually<Uint8Array> {
  const { files } = body;
  if (!files) return joinRecord(head, body.bytes());
  const join = (parts: readonly Uint8Array[]) => joinRecord(head, joinParts([body.bytes(), ...parts]));
  return files.every(isBytes)
    ? join(files)
    : readAttachments(files.map((file) => (isBytes(file) ? file.slice() : file))).then(join);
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
