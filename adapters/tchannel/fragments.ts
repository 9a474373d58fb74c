// A call or a response is a head and three arguments, cut into frames that each carry a running checksum.
// Each chunk but the last of a frame ends its argument.
import { castagnoli, concatBytes, crc32 } from "../../src/bytes/index.ts";
import { type DispatchError, type Limits, overLimit } from "../../src/core/index.ts";
import { badFrame, type Reader, Writer } from "./cursor.ts";
import { type Frame, largestPayload } from "./frames.ts";

export type Args = [procedure: Uint8Array, headers: Uint8Array, body: Uint8Array];

export const Checksum = { none: 0, crc32: 1, crc32c: 3 } as const;
const polynomials: Record<number, number> = { 1: 0xedb88320, 3: castagnoli };
const hasMore = 1;

/** `head` is what comes between the flags and the checksum of the first frame. */
export function fragment(type: number, id: number, head: Uint8Array, args: Args, checksumType: number): Frame[] {
  const polynomial = polynomials[checksumType];
  const frames: Frame[] = [];
  let [index, offset, checksum] = [0, 0, 0];
  while (index < args.length) {
    const start = frames.length ? new Uint8Array() : head;
    const chunks = new Writer();
    for (let room = largestPayload - start.length - 6; room >= 2; ) {
      const arg = args[index] as Uint8Array;
      const chunk = arg.subarray(offset, offset + room - 2);
      chunks.number(2, chunk.length).bytes(chunk);
      if (polynomial) checksum = crc32(polynomial, chunk, checksum);
      room -= chunk.length + 2;
      offset += chunk.length;
      // With no room for another chunk, the argument stays open, and an empty chunk closes it in the next frame.
      if (offset < arg.length || (room < 2 && index < args.length - 1)) break;
      offset = 0;
      if (++index === args.length) break;
    }
    const payload = new Writer()
      .number(1, index < args.length ? hasMore : 0)
      .bytes(start)
      .number(1, checksumType);
    if (polynomial) payload.number(4, checksum);
    frames.push({ type: frames.length ? type | 0x10 : type, id, payload: payload.bytes(chunks.finish()).finish() });
  }
  return frames;
}

/** Joins the frames of one call or response. */
export class Assembly {
  checksumType: number | undefined;
  /** The bytes that it holds. */
  size = 0;
  /** Set once it is over a limit. The rest of its frames are checked and dropped. */
  refusal: DispatchError | undefined;
  readonly #limits: Limits;
  readonly #args: Uint8Array[][] = [[], [], []];
  readonly #sizes = [0, 0, 0];
  #index = 0;
  #checksum = 0;

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  /** Takes a frame from its checksum on, and gives the arguments after the last. */
  add(flags: number, reader: Reader): Args | undefined {
    const type = reader.number(1);
    const polynomial = polynomials[type];
    if (type !== Checksum.none && !polynomial) throw badFrame(`checksum type ${type} is not supported`);
    if ((this.checksumType ??= type) !== type) throw badFrame("the checksum type changes within a call");
    const expected = polynomial ? reader.number(4) : 0;
    for (let isFirst = true; reader.remaining > 0; isFirst = false) {
      if (!isFirst && ++this.#index > 2) throw badFrame("a call has more than three arguments");
      const chunk = reader.take(reader.number(2));
      if (polynomial) this.#checksum = crc32(polynomial, chunk, this.#checksum);
      this.#keep(chunk);
    }
    if (this.#checksum !== expected) throw badFrame("its checksum does not match");
    if (flags & hasMore) return undefined;
    if (this.#index < 2) throw badFrame("a call has fewer than three arguments");
    return this.#args.map(concatBytes) as Uint8Array[] as Args;
  }

  #keep(chunk: Uint8Array): void {
    const isBody = this.#index === 2;
    const size = (this.#sizes[this.#index] as number) + chunk.length;
    this.#sizes[this.#index] = size;
    // Headers may be JSON, which can take six bytes for a character. The dispatcher counts them exactly.
    if (size > (isBody ? this.#limits.maxMessageBytes : this.#limits.maxHeaderBytes * 6)) {
      this.refusal ??= isBody
        ? overLimit("the message's size in bytes", "maxMessageBytes", this.#limits)
        : overLimit("the size of headers in bytes", "maxHeaderBytes", this.#limits);
    }
    if (this.refusal || chunk.length === 0) return;
    // A copy, since a view would keep all of the socket's buffer.
    this.#args[this.#index]?.push(new Uint8Array(chunk));
    this.size += chunk.length + 100;
  }
}
