import {
  type Context,
  type DispatchError,
  isClosed,
  messageOf,
  notDelivered,
  outcomeUnknown,
} from "../../src/core/index.ts";
import { restingKey } from "./resting-streams.ts";
import type { SqliteStore } from "./store.ts";

/**
 * Cloudflare may start a new instance of an object while the old one holds streams, and the old one learns of that only
 * from its storage. So it asks for as long as a stream is open, and ends its streams so that they resume. One that has
 * lost its storage also closes its sockets.
 */
export class Succession {
  readonly #store: SqliteStore;
  readonly #interval: number;
  readonly #onMoved: (error: DispatchError) => void;
  readonly #streams = new Set<Context>();
  #timer: ReturnType<typeof setInterval> | undefined;

  constructor(store: SqliteStore, interval: number, onMoved: (error: DispatchError) => void) {
    this.#store = store;
    this.#interval = interval;
    this.#onMoved = onMoved;
  }

  /** Guards a stream until its context is closed. It rejects if the object has moved already. */
  async admit(ctx: Context): Promise<void> {
    const moved = await this.#check();
    if (moved) throw notDelivered(moved);
    // Its socket goes with the instance's host, and a timer would keep the object awake.
    if (ctx.get(restingKey)) return;
    this.#streams.add(ctx);
    this.#timer ??= setInterval(() => this.#tick(), this.#interval);
  }

  /** With no stream there is no timer, so the object may hibernate. */
  #tick(): void {
    for (const ctx of this.#streams) if (isClosed(ctx) || ctx.cancelled) this.#streams.delete(ctx);
    if (this.#streams.size > 0) return void this.#check();
    if (this.#timer !== undefined) clearInterval(this.#timer);
    this.#timer = undefined;
  }

  /** Gives what to tell callers, if the storage is out of reach. */
  async #check(): Promise<string | undefined> {
    try {
      if (await this.#store.hasOtherWriter()) this.#endStreams("another instance of the Durable Object has taken over");
      return undefined;
    } catch (cause) {
      const story = `this instance of the Durable Object has lost its storage: ${messageOf(cause)}`;
      this.#onMoved(this.#endStreams(story));
      return story;
    }
  }

  #endStreams(story: string): DispatchError {
    const error = outcomeUnknown(story);
    for (const ctx of this.#streams) if (!isClosed(ctx)) ctx.cancel(error);
    this.#streams.clear();
    return error;
  }
}
