import { type CallDetails, Context, type Owner, outcomeUnknown } from "../core/index.ts";

/** Receives, in full, what callers see only as a generic error, and the failures of oneway handlers. */
export type ErrorHook = (error: unknown, call: CallDetails) => void;

function logError(error: unknown, { service, procedure }: CallDetails): void {
  console.error("isodispatch: %s.%s failed:", service, procedure, error);
}

/** The work that runs under one dispatcher. */
export class Work implements Owner {
  readonly stopping: Context = new Context();
  readonly #onError: ErrorHook;
  readonly #running = new Map<Promise<unknown>, Context>();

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
    this.#running.set(work, ctx);
    void work.then(() => this.#running.delete(work));
  }

  contexts(): Iterable<Context> {
    return this.#running.values();
  }

  /** Waits for the work to finish, and cancels what is left when `ctx` expires. */
  async drain(ctx: Context): Promise<void> {
    this.stopping.cancel();
    try {
      while (this.#running.size) await ctx.race(Promise.all(this.#running.keys()));
    } catch {
      for (const running of this.#running.values())
        running.cancel(outcomeUnknown("the dispatcher stopped before the call finished"));
    }
  }
}
