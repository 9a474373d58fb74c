import { type Context, DispatchError, isClosed, report } from "../../src/core/index.ts";

/** Cloudflare allows 30 s. The rest is for the error hook to send its report. */
const warnAfter = 25_000;
const checkInterval = 2000;

/**
 * The work that one request to a Worker keeps alive. Cloudflare ends it without a word 30 s after the
 * response, and local workerd never does, so its error hook is told shortly before.
 */
export class LingeringWork {
  readonly #request: Context;
  readonly #isSocket: boolean;
  readonly #pending = new Map<Promise<unknown>, Context>();
  /** When the response was last seen to be unfinished. */
  #openAt = Date.now();
  #timer: ReturnType<typeof setInterval> | undefined;

  #isWatching: boolean;

  /** A socket counts as open until `request` is closed. With `isDeferred`, nothing is timed until `watch` is called. */
  constructor(request: Context, isSocket: boolean, isDeferred = false) {
    this.#isWatching = !isDeferred;
    this.#request = request;
    this.#isSocket = isSocket;
  }

  /** `work` must not reject. */
  add(work: Promise<unknown>, ctx: Context): void {
    if (this.#holdsResponse(ctx)) this.#openAt = Date.now();
    this.#pending.set(work, ctx);
    if (this.#isWatching) this.#timer ??= setInterval(() => this.#check(), checkInterval);
    void work.then(() => this.#remove(work));
  }

  /** The response is about to leave. */
  watch(): void {
    if (this.#isWatching) return;
    this.#isWatching = true;
    this.#openAt = Date.now();
    if (this.#pending.size > 0) this.#timer ??= setInterval(() => this.#check(), checkInterval);
  }

  #remove(work: Promise<unknown>): void {
    this.#pending.delete(work);
    if (this.#pending.size > 0 || this.#timer === undefined) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  /** The response waits for every live context under the request's. A oneway handler's is not under it. */
  #holdsResponse(ctx: Context): boolean {
    if (this.#isSocket) return !isClosed(this.#request);
    for (let at: Context | undefined = ctx; at && !isClosed(at); at = at.parent)
      if (at === this.#request) return !ctx.cancelled;
    return false;
  }

  #check(): void {
    const contexts = [...this.#pending.values()];
    if (contexts.some((ctx) => this.#holdsResponse(ctx))) this.#openAt = Date.now();
    if (Date.now() - this.#openAt < warnAfter) return;
    for (const work of this.#pending.keys()) this.#remove(work);
    const oneForEachCall = new Map(contexts.map((ctx) => [ctx.scope?.call, ctx]));
    for (const ctx of oneForEachCall.values()) {
      report(
        ctx,
        new DispatchError(
          "deadline-exceeded",
          "this work is still running, and Cloudflare will end it 30 s after its Worker's response; send longer work through a queue, with queueOutbound",
          { reason: "outlives-response" },
        ),
      );
    }
  }
}
