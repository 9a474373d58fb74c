import { Context, isClosed } from "../../src/core/index.ts";

/** The scope of one delivery. It knows which of the handlers under it, in this process, still run. */
export class DeliveryScope {
  readonly ctx: Context;
  readonly #work = new Map<Promise<unknown>, Context>();

  constructor(parent: Context) {
    this.ctx = new Context({ parent, waitUntil: (work, ctx) => ctx && this.#work.set(work, ctx) });
  }

  /** Whether a handler was told to stop and has not. Its context is closed only when it has really ended. */
  get isOverrun(): boolean {
    for (const ctx of this.#work.values()) if (!isClosed(ctx) && ctx.cancelled) return true;
    return false;
  }

  /** Resolves when no such handler is left. */
  async ended(): Promise<void> {
    while (this.isOverrun)
      await Promise.race(Array.from(this.#work.keys(), (work) => work.then(() => this.#work.delete(work))));
  }
}
