// Few channels say how much they still hold, and none lets a writer wait. So a ping follows every so many bytes,
// and its pong shows that the peer has read them.
import { randomId } from "../bytes/index.ts";
import { attachmentBytes } from "../core/index.ts";
import type { Packet } from "./packet.ts";

/** Counts what was posted and is not known to have been read. */
export class Unread {
  readonly #limit: number;
  readonly #ping: (mark: number) => void;
  /** The total that had been posted before each unanswered ping. */
  readonly #marks = new Map<number, number>();
  #posted = 0;
  #marked = 0;
  #read = 0;

  constructor(limit: number, ping: (mark: number) => void) {
    this.#limit = limit;
    this.#ping = ping;
  }

  get isOverLimit(): boolean {
    return this.#posted - this.#read > this.#limit;
  }

  add({ text, blobs }: Packet): void {
    // A queued message costs memory of its own, however short it is.
    this.#posted += text.length + attachmentBytes(blobs) + 256;
    if (this.#posted - this.#marked < Math.max(1024, this.#limit / 64)) return;
    this.#marked = this.#posted;
    // It is random, so that only a peer that reads can answer, and above the count of any heartbeat.
    const mark = 2 ** 52 + Number.parseInt(randomId().slice(-8), 16);
    this.#marks.set(mark, this.#posted);
    this.#ping(mark);
  }

  /** Whether this pong answers one of these pings. */
  confirm(mark: number): boolean {
    this.#read = this.#marks.get(mark) ?? this.#read;
    return this.#marks.delete(mark);
  }
}
