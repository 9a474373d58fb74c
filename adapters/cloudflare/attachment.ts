import { isBytes } from "../../src/bytes/index.ts";
import type { ObjectSocket } from "./host.ts";

/** What a socket keeps through hibernation. */
export interface Attachment {
  /** The JSON of `socketData`, as bytes, whose stored size does not depend on the characters in them. */
  readonly data: Uint8Array | undefined;
  /** The ids of its replicas' streams. */
  readonly streams: readonly number[];
}

/** A subclass may accept sockets of its own, with attachments of its own. */
const tag = "iso";

export function readAttachment(socket: ObjectSocket): Attachment {
  const kept = socket.deserializeAttachment();
  const [first, data, ...streams] = Array.isArray(kept) ? kept : [];
  return first === tag ? { data: isBytes(data) ? data : undefined, streams } : { data: undefined, streams: [] };
}

/** It throws if the platform has no room for it. */
export function writeAttachment(socket: ObjectSocket, { data, streams }: Attachment): void {
  socket.serializeAttachment([tag, data, ...streams]);
}
