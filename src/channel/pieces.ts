// A WebSocket shows nothing of a message until all of it has come, so on a slow link a long one looks like silence.
// It goes in pieces instead: slices of its text or bytes, each behind a mark that says whether more follow.
import { concatBytes, toUtf8 } from "../bytes/index.ts";
import type { Limits } from "../core/index.ts";
import { malformed } from "./frames.ts";
import { checkPacketSize } from "./packet.ts";

/** A message of a channel. */
export type Data = string | Uint8Array;

/** In characters or bytes. */
export const pieceSize = 16_384;

const more = "iso-more:";
const last = "iso-last:";

/** The start of a message as text. */
export function headOf(data: Data, offset = 0): string {
  return typeof data === "string"
    ? data.slice(offset, offset + 16)
    : String.fromCharCode(...data.subarray(offset, offset + 16));
}

export function sendInPieces(data: Data, send: (piece: Data) => void): void {
  for (let start = 0, end = 0; start < data.length; start = end) {
    end = start + pieceSize;
    // Half a surrogate pair has no UTF-8 form.
    if (typeof data === "string" && (data.codePointAt(end - 1) ?? 0) > 0xffff) end++;
    const mark = end < data.length ? more : last;
    send(
      typeof data === "string" ? mark + data.slice(start, end) : concatBytes([toUtf8(mark), data.subarray(start, end)]),
    );
  }
}

export function isPiece(head: string): boolean {
  return head.startsWith(more) || head.startsWith(last);
}

/** Puts pieces together again. */
export class Assembly {
  readonly #limits: Limits;
  #pieces: Data[] = [];
  #size = 0;

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  /** Gives the whole message after its last piece. */
  add(piece: Data): Data | undefined {
    const isText = typeof piece === "string";
    if (typeof piece !== typeof (this.#pieces[0] ?? piece)) throw malformed("its pieces mix text and bytes");
    // A piece costs memory of its own, however short it is. The whole is measured exactly, once it is out of base64.
    this.#size += Math.max(piece.length, 256);
    checkPacketSize(this.#size * 0.7, this.#limits);
    // The channel may use its buffer again.
    this.#pieces.push(piece.slice(more.length));
    if (headOf(piece).startsWith(more)) return undefined;
    const pieces = this.#pieces;
    this.#pieces = [];
    this.#size = 0;
    return isText ? pieces.join("") : concatBytes(pieces as Uint8Array[]);
  }
}
