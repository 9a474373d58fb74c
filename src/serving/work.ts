import { type CallDetails, Context, type Owner, outcomeUnknown } from "../core/index.ts";

/** Receives, in full, what callers see only as a generic error, and the failures of oneway handlers. */
export type ErrorHook = (error: unknown, call: CallDetails) => void;

function logError(error: unknown, { service, procedure }: CallDetails): void {
  console.error("isodispatch: %s.%s failed:", service, procedure, error);
}

/** One piece of work, in a list from the newest to the oldest. A Map would keep finished calls from the young collector. */
interface Running {
  readonly work: Promise<unknown>;
  readonly ctx: Context;
  older: Running | undefined;
  newer: Running | undefined;
}

/** The work that runs under one dispatcher. */
export class Work implements Owner {
  readonly stopping: Context = new Context();
  readonly #onError: ErrorHook;
  #newest: Running | undefined;

  constructor(onError: ErrorHook = logError) {
    this.#onError = onError;
  }

  report(error: unknown, call: CallDetails): void {
    // A hook that fails, at once or later, must not take the call or the process with it.
    (async () => this.#onError(error, call))().catch((hookError) =>
      logError(new AggregateError([error, hookError], "the error hook failed"), call),
    );
  }

  track(work: Promise<unknown>, ctx: Context): void {
    const entry: Running = { work, ctx, older: this.#newest, newer: undefined };
    if (entry.older) entry.older.newer = entry;
    this.#newest = entry;
    void work.then(() => {
      const { older, newer } = entry;
      entry.older = entry.newer = undefined;
      if (older) older.newer = newer;
      if (newer) newer.older = older;
      else this.#newest = older;
    });
  }

  #running(): Running[] {
    const all: Running[] = [];
    for (let entry = this.#newest; entry; entry = entry.older) all.push(entry);
    return all.reverse();
  }

  contexts(): Iterable<Context> {
    return this.#running().map(({ ctx }) => ctx);
  }

  /** Waits for the work to finish, and cancels what is left when `ctx` expires. */
  async drain(ctx: Context): Promise<void> {
    this.stopping.cancel();
    try {
      while (this.#newest) await ctx.race(Promise.all(this.#running().map(({ work }) => work)));
    } catch {
      for (const running of this.contexts())
        running.cancel(outcomeUnknown("the dispatcher stopped before the call finished"));
    }
  }
}
