import type { Context } from "../core/index.ts";

/** What a service does between calls: an entity delivers its addresses' messages. */
export interface Chore {
  /** Begins, or looks for work again. It settles, and never rejects, once all that is due now has been tried. */
  wake(): Promise<void>;
  /** Finishes what is under way, for as long as `ctx` allows. */
  stop(ctx: Context): Promise<void>;
}

/** The chores of one dispatcher, and what its host asks of them. */
export interface Chores {
  readonly all: Chore[];
  /** The context that they run under. While this gives none, as in a tab that does not lead, they rest. */
  context?: () => Context | undefined;
  /** The host wakes them at each `due` that its store is given, so they hold no timer while they rest. */
  hasAlarm?: boolean;
  /** Replicas were reading when the host last slept, so its commits are kept for them to catch up on. */
  expectsReaders?: boolean;
}
