// Flow control. A writer may run ahead of its reader by one window, and the reader gives back credit as it reads.
import { type Context, type DispatchError, latestEventId, type StreamItem, watchItems } from "../core/index.ts";
import { malformed } from "./frames.ts";
import { sizeOf } from "./packet.ts";

const windowSize = 1_048_576;

/** The fixed part bounds the number of small items, at 256. */
function costOf(item: StreamItem): number {
  return sizeOf(item.body) + 4096;
}

/** The writing end of one direction of a stream. */
export class Outflow {
  #credit = windowSize;
  #wake: (() => void) | undefined;

  grant(amount: number): void {
    this.#credit += amount;
    if (this.#credit > 0) this.#wake?.();
  }

  /** Pulls an item only while there is credit, and `write` is done with the one before. It closes `items` however it ends. */
  async pump(
    ctx: Context,
    items: AsyncIterable<StreamItem>,
    write: (item: StreamItem) => Promise<void> | void,
  ): Promise<void> {
    for await (const item of watchItems(ctx, items, { map: (item) => item })) {
      this.#credit -= costOf(item);
      const writing = write(item);
      if (writing) await writing;
      if (this.#credit <= 0)
        await ctx.race(
          new Promise<void>((resolve) => {
            this.#wake = resolve;
          }),
        );
    }
  }
}

/** The reading end of one direction of a stream. */
export class Inflow implements AsyncIterableIterator<StreamItem> {
  readonly #grant: (amount: number) => void;
  readonly #abandon: () => void;
  readonly #items: [item: StreamItem, cost: number][] = [];
  readonly #readers: (() => void)[] = [];
  /** What has come and was not yet given back as credit. */
  #outstanding = 0;
  #read = 0;
  #ending: { error: DispatchError | undefined } | undefined;

  constructor(grant: (amount: number) => void, abandon: () => void) {
    this.#grant = grant;
    this.#abandon = abandon;
  }

  push(item: StreamItem): void {
    if (this.#ending) return;
    if (this.#outstanding >= windowSize) throw malformed("an item came without credit");
    const cost = costOf(item);
    this.#outstanding += cost;
    const unread = this.#items.at(-1);
    if (item.eventId === latestEventId && unread?.[0].eventId === latestEventId) {
      this.#items.pop();
      this.#giveBack(unread[1]);
    }
    this.#items.push([item, cost]);
    this.#readers.shift()?.();
  }

  /** The items that have come are read first. */
  end(error?: DispatchError): void {
    this.#ending ??= { error };
    for (const wake of this.#readers.splice(0)) wake();
  }

  async next(): Promise<IteratorResult<StreamItem>> {
    while (this.#items.length === 0 && !this.#ending) await new Promise<void>((wake) => this.#readers.push(wake));
    const next = this.#items.shift();
    if (!next) {
      if (this.#ending?.error) throw this.#ending.error;
      return { done: true, value: undefined };
    }
    this.#giveBack(next[1]);
    return { done: false, value: next[0] };
  }

  #giveBack(cost: number): void {
    this.#read += cost;
    if (this.#read < windowSize / 2 || this.#ending) return;
    this.#grant(this.#read);
    this.#outstanding -= this.#read;
    this.#read = 0;
  }

  async return(): Promise<IteratorResult<StreamItem>> {
    const wasOpen = !this.#ending;
    this.#items.length = 0;
    this.end();
    if (wasOpen) this.#abandon();
    return { done: true, value: undefined };
  }

  [Symbol.asyncIterator](): this {
    return this;
  }
}
