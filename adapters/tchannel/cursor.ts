// TChannel's fields: unsigned big-endian numbers, and byte strings behind a length of one or two bytes.
import { concatBytes, toUtf8 } from "../../src/bytes/index.ts";
import { DispatchError } from "../../src/core/index.ts";

type Width = 1 | 2 | 4;

export function badFrame(what: string): DispatchError {
  return new DispatchError("invalid-argument", `bad TChannel frame: ${what}`);
}

let decoder: TextDecoder | undefined;

export class Reader {
  readonly #bytes: Uint8Array;
  #offset = 0;

  constructor(bytes: Uint8Array) {
    this.#bytes = bytes;
  }

  get remaining(): number {
    return this.#bytes.length - this.#offset;
  }

  take(length: number): Uint8Array {
    if (length > this.remaining) throw badFrame(`a field of ${length} bytes is cut short`);
    this.#offset += length;
    return this.#bytes.subarray(this.#offset - length, this.#offset);
  }

  number(width: Width): number {
    return this.take(width).reduce((value, byte) => value * 256 + byte, 0);
  }

  text(width: Width): string {
    decoder ??= new TextDecoder("utf-8", { ignoreBOM: true });
    return decoder.decode(this.take(this.number(width)));
  }

  /** A count, then that many names and values. */
  pairs(width: Width): Map<string, string> {
    const count = this.number(width);
    if (count * width * 2 > this.remaining) throw badFrame(`${count} headers cannot fit in ${this.remaining} bytes`);
    const pairs = new Map<string, string>();
    for (let index = 0; index < count; index++) pairs.set(this.text(width), this.text(width));
    return pairs;
  }
}

export class Writer {
  readonly #chunks: Uint8Array[] = [];

  bytes(bytes: Uint8Array): this {
    this.#chunks.push(bytes);
    return this;
  }

  number(width: Width, value: number): this {
    return this.bytes(Uint8Array.from({ length: width }, (_, index) => value >>> (8 * (width - 1 - index))));
  }

  text(width: Width, text: string, what = "a field"): this {
    const bytes = toUtf8(text);
    if (bytes.length >= 256 ** width)
      throw new DispatchError(
        "invalid-argument",
        `${what} has ${bytes.length} bytes, and TChannel carries at most ${256 ** width - 1}`,
      );
    return this.number(width, bytes.length).bytes(bytes);
  }

  pairs(width: Width, pairs: ReadonlyMap<string, string>): this {
    this.number(width, pairs.size);
    for (const [name, value] of pairs) this.text(width, name).text(width, value, `the header "${name}"`);
    return this;
  }

  finish(): Uint8Array {
    return concatBytes(this.#chunks);
  }
}
