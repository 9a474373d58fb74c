// ETP has no request ids, so our two ends add one as the first header. A fixed place keeps it readable in a
// message that is too large or too broken to parse. Other peers ignore it and answer in order.
import { concatBytes, toUtf8 } from "../../src/bytes/index.ts";
import { lineFeed } from "./frame.ts";

/** The names differ so that a peer which copies a request's headers into its response does not pass for one of ours. */
export type Tag = "Etp-Id" | "Etp-Reply-To" | "Etp-Cancel";

export function withTag(frame: Uint8Array, tag: Tag, id: number): Uint8Array {
  const start = frame.indexOf(lineFeed) + 1;
  return concatBytes([frame.subarray(0, start), toUtf8(`${tag}: ${id}\r\n`), frame.subarray(start)]);
}

export function readTag(frame: Uint8Array, tag: Tag): number | undefined {
  const start = frame.indexOf(lineFeed) + 1;
  const [, name, id] =
    /^([\w-]+): (\d{1,15})\r\n/.exec(String.fromCharCode(...frame.subarray(start, start + 32))) ?? [];
  return name === tag ? Number(id) : undefined;
}

/** Answers no call, as ids start at 1. It tells the caller that even its first call can be cancelled. */
export function greeting(): Uint8Array {
  return withTag(toUtf8("ETP/1.0 100 Continue\r\n"), "Etp-Reply-To", 0);
}

/** It gets no response, so it must go only to a peer that has tagged one. */
export function cancellation(id: number): Uint8Array {
  return withTag(toUtf8("CANCEL * ETP/1.0\r\n"), "Etp-Cancel", id);
}
