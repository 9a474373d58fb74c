/// <reference lib="esnext.disposable" preserve="true" />

import { atDeadline } from "./deadline-timer.ts";
import { DispatchError } from "./errors.ts";
import { HeaderMap } from "./header-map.ts";
import { type ContextKey, packageKey } from "./keys.ts";
import type { CallDetails } from "./message.ts";
import type { Lock, Mutex } from "./mutex.ts";

/** The deadline of a unary or oneway call that was given none, in milliseconds. */
export const defaultTimeout = 30_000;

/** Timers overflow beyond this and fire at once. */
export const longestTimeout: number = 2 ** 31 - 1;

/** What a context uses of an AbortSignal. On Node, making a real one costs about as much as answering a call. */
export interface Abortable {
  readonly aborted: boolean;
  readonly reason: unknown;
  addEventListener(type: "abort", listener: () => void): void;
  removeEventListener(type: "abort", listener: () => void): void;
}

/** How a {@link Context} begins. */
export interface ContextOptions {
  /** Hands on its cancellation, deadline, baggage and values. */
  parent?: Context | undefined;
  /** Milliseconds from now. It can shorten the parent's deadline, never extend it. */
  timeout?: number | undefined;
  signal?: AbortSignal | undefined;
  /** Added to the parent's baggage. */
  baggage?: Readonly<Record<string, string>> | undefined;
  /** Makes this the context of a call, with response headers of its own. */
  call?: CallDetails | undefined;
  /** For inbounds on platforms that end work with the response: keeps the given work, of the given context, alive. */
  waitUntil?: ((work: Promise<unknown>, ctx?: Context) => void) | undefined;
  /** @internal In place of `call`. */
  scope?: Scope | undefined;
  /** @internal Asked for a signal only when something listens, since servers make a request's signal on demand. */
  lateSignal?: (() => Abortable | undefined) | undefined;
}

/** The dispatcher that a call runs under. */
export interface Owner {
  /** Cancelled when it begins to stop. */
  readonly stopping: Context;
  report(error: unknown, call: CallDetails): void;
  /** Counts work that a stop must wait for, and may cancel through `ctx`. */
  track(work: Promise<unknown>, ctx: Context): void;
}

/** The call that a context serves. A handler's context shares it with those under it, and a caller's has none. */
export interface Scope {
  readonly call?: CallDetails | undefined;
  readonly owner?: Owner | undefined;
  /** Headers for each call that is made under it. */
  readonly traceHeaders?: [string, string][] | undefined;
  /** The response headers, if any were asked for. */
  headers?: HeaderMap | undefined;
}

const waitUntilKey: ContextKey<ContextOptions["waitUntil"]> = /* @__PURE__ */ packageKey("waitUntil");

/** What keeps a call from leaving. Set on the context that owns a deadline, it is the cause of that deadline's error. */
export const stuckKey: ContextKey<DispatchError | undefined> = /* @__PURE__ */ packageKey("stuck");

/** One of a context's listeners, in a list from the newest to the oldest. A Set would cost more than most calls do. */
interface Listening {
  listener: ((error: DispatchError) => void) | undefined;
  older: Listening | undefined;
  newer: Listening | undefined;
}

/**
 * The scope of one piece of work: its cancellation, deadline, baggage, values and locks.
 *
 * It holds a timer, and links to its parent and signal, only while something listens for its cancellation. So a
 * long-lived parent gathers nothing from the calls made under it.
 *
 * In Go's dispatch it is `NewContext`, `NewContextWithCancel` or `NewContextWithTimeOut`.
 */
export class Context {
  /** When the context expires, as `Date.now()` counts. */
  declare readonly deadline: number | undefined;
  /** @internal A plain field, so that a copy made by spreading a handler's context has it. */
  declare scope: Scope | undefined;
  readonly #parent: Context | undefined;
  #valueSource: Context | undefined;
  #values: Map<unknown, unknown> | undefined;
  #baggage: ReadonlyMap<string, string> | undefined;
  #ownsBaggage = false;
  #locks: Lock[] | undefined;
  #isClosed = false;
  #source: Abortable | undefined;
  #lateSource: ContextOptions["lateSignal"];
  #error: DispatchError | undefined;
  #newest: Listening | undefined;
  #disarm: (() => void) | undefined;
  #unlinkSource: (() => void) | undefined;
  #signal: AbortSignal | undefined;
  #unlinkSignal: (() => void) | undefined;

  // A parent may belong to a second copy of this package, so its private fields are never read.
  constructor(options: ContextOptions = {}) {
    // Not in the signature, whose declaration lacks the internal options.
    const { parent, timeout, signal, baggage, call, waitUntil, scope, lateSignal } = options;
    this.#parent = this.#valueSource = parent;
    this.scope = scope ?? (call ? { call, owner: parent?.scope?.owner } : parent?.scope);
    this.#baggage = parent?.baggageIfAny;
    this.#source = signal;
    this.#lateSource = lateSignal;
    this.deadline = parent?.deadline;
    if (timeout !== undefined) {
      if (typeof timeout !== "number" || Number.isNaN(timeout)) {
        throw new DispatchError("invalid-argument", `timeout must be a number of milliseconds, not ${timeout}`);
      }
      this.deadline = Math.min(this.deadline ?? Infinity, Date.now() + Math.min(Math.ceil(timeout), longestTimeout));
    }
    if (waitUntil) this.set(waitUntilKey, waitUntil);
    if (baggage) for (const [name, value] of Object.entries(baggage)) this.baggage.set(name, String(value));
  }

  /** @internal The context that waits for this one. */
  get parent(): Context | undefined {
    return this.#parent;
  }

  /** @internal The locks held, oldest first, or `undefined` once it is closed and can hold none. */
  get locks(): Lock[] | undefined {
    return this.#isClosed ? undefined : (this.#locks ??= []);
  }

  /** A context with this one's baggage and values, free of its deadline, cancellation and locks. */
  detach(options?: Omit<ContextOptions, "parent">): Context {
    const source = new Context({ ...options, parent: this, timeout: undefined });
    const detached = new Context({ timeout: options?.timeout, signal: options?.signal });
    detached.scope = { ...source.scope, headers: undefined };
    detached.#valueSource = source;
    detached.#baggage = source.#baggage;
    return detached;
  }

  /** The call being handled. It throws outside a handler and inbound middleware. */
  get call(): CallDetails {
    const call = this.scope?.call;
    if (!call) throw new DispatchError("failed-precondition", "ctx.call exists only while a call is handled");
    return call;
  }

  /** Headers to send with the reply or the error. Setting one is yarpc's `WriteResponseHeader`. */
  get responseHeaders(): HeaderMap {
    if (!this.scope && this.#parent) return this.#parent.responseHeaders;
    return ((this.scope ??= {}).headers ??= new HeaderMap());
  }

  /** Entries that follow every call made with this context, across every hop. */
  get baggage(): Map<string, string> {
    if (!this.#ownsBaggage) this.#baggage = new Map(this.#baggage);
    this.#ownsBaggage = true;
    return this.#baggage as Map<string, string>;
  }

  /** @internal The baggage without making a copy. */
  get baggageIfAny(): ReadonlyMap<string, string> | undefined {
    return this.#baggage?.size ? this.#baggage : undefined;
  }

  /** The value set here or on an ancestor, else the key's fallback. Values never leave the process. */
  get<T>(key: ContextKey<T>): T {
    if (this.#values?.has(key.id ?? key)) return this.#values.get(key.id ?? key) as T;
    return this.#valueSource ? this.#valueSource.get(key) : key.fallback;
  }

  /** Sets a value for this context and those under it. */
  set<T>(key: ContextKey<T>, value: NoInfer<T>): this {
    this.#values ??= new Map();
    this.#values.set(key.id ?? key, value);
    return this;
  }

  /** Milliseconds until the deadline, if there is one. */
  get timeLeft(): number | undefined {
    return this.deadline === undefined ? undefined : Math.max(0, this.deadline - Date.now());
  }

  /** Why the context was cancelled, or `undefined` while it is live. It and `signal` are dispatch's `Canceled`. */
  get cancelled(): DispatchError | undefined {
    if (!this.#error) {
      const inherited = this.#parent?.cancelled;
      if (inherited) this.cancel(inherited);
      else if (this.deadline !== this.#parent?.deadline && this.timeLeft === 0) this.#expire();
      else if (this.#source?.aborted) this.cancel(this.#source.reason);
    }
    return this.#error;
  }

  #expire(): void {
    this.cancel(deadlineExceeded(this.#values?.get(stuckKey.id)));
  }

  /** Throws what `cancelled` holds, if anything. */
  throwIfCancelled(): void {
    const error = this.cancelled;
    if (error) throw error;
  }

  /** Aborts with the context. Its `reason` is the DispatchError. */
  get signal(): AbortSignal {
    if (!this.#signal) {
      const controller = new AbortController();
      this.#signal = controller.signal;
      this.#unlinkSignal = this.onCancel((error) => controller.abort(error));
      if (this.#isClosed) this.#unlinkSignal();
    }
    return this.#signal;
  }

  /** Cancels this context and those under it. Only the first call counts. */
  cancel(reason?: unknown): void {
    if (this.#error) return;
    const error = cancellationError(reason);
    let entry = this.#newest;
    this.#error = error;
    this.#newest = undefined;
    this.#disarm?.();
    while (entry?.older) entry = entry.older;
    for (; entry; entry = entry.newer) entry.listener?.(error);
  }

  /** Calls `listener` on cancellation, or at once if that is past. Call the result to stop listening. */
  onCancel(listener: (error: DispatchError) => void): () => void {
    const source = (this.#source ??= this.#lateSource?.());
    // While armed, the timer and the links keep the error up to date.
    const error = this.#disarm && (this.#unlinkSource || !source) ? this.#error : this.cancelled;
    if (error) {
      listener(error);
      return () => {};
    }
    const entry: Listening = { listener, older: this.#newest, newer: undefined };
    if (entry.older) entry.older.newer = entry;
    this.#newest = entry;
    if (source && !this.#unlinkSource) this.#linkSource(source);
    if (!this.#disarm) this.#arm();
    return () => this.#unlist(entry);
  }

  #unlist(entry: Listening): void {
    const { listener, older, newer } = entry;
    entry.listener = undefined;
    // A cancellation may be walking the list.
    if (!listener || this.#error) return;
    entry.older = entry.newer = undefined;
    if (older) older.newer = newer;
    if (newer) newer.older = older;
    else this.#newest = older;
    if (!this.#newest) this.#disarm?.();
  }

  #linkSource(source: Abortable): void {
    const onAbort = () => this.#source && this.cancel(source.reason);
    source.addEventListener("abort", onAbort);
    this.#unlinkSource = () => source.removeEventListener("abort", onAbort);
  }

  #arm(): void {
    const stopTimer =
      this.deadline !== this.#parent?.deadline && atDeadline(this.deadline as number, () => this.#expire());
    const unlinkParent = this.#parent?.onCancel((error) => this.cancel(error));
    this.#disarm = () => {
      this.#unlinkSource?.();
      this.#disarm = this.#unlinkSource = undefined;
      if (stopTimer) stopTimer();
      unlinkParent?.();
    };
    // The parent may have expired in the instant before it was linked.
    if (this.#error) this.#disarm();
  }

  /** Settles as `work` does, or rejects as soon as the context is cancelled. */
  race<T>(work: PromiseLike<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const stop = this.onCancel(reject);
      work.then(
        (value) => {
          stop();
          resolve(value);
        },
        (error) => {
          stop();
          reject(error);
        },
      );
    });
  }

  /** Lets `work` outlive the reply: a Worker stays up for it, a stop waits for it, and its failure is reported. */
  waitUntil(work: Promise<unknown>): void {
    keepAlive(
      this,
      work.catch((error) => report(this, error)),
    );
  }

  /**
   * Waits for the mutex, or rejects on cancellation or when the wait would deadlock. It is dispatch's
   * `AcquireOrCancel`.
   */
  acquire(mutex: Mutex): Promise<Lock> {
    return mutex.lock(this);
  }

  /** Frees the lock taken last. */
  release(): void {
    this.#locks?.at(-1)?.release();
  }

  /** Frees every lock, the last taken first. */
  releaseAll(): void {
    while (this.#locks?.length) this.#locks.pop()?.release();
  }

  /** Ends the context without cancelling it: frees its locks and lets go of its signals. */
  close(): void {
    this.#isClosed = true;
    this.#source = this.#lateSource = undefined;
    // A listener may close the context while its cancellation is still on the way to the signal.
    if (!this.#error) this.#unlinkSignal?.();
    this.releaseAll();
  }

  [Symbol.dispose](): void {
    this.close();
  }

  /** Only its deadline, since a call's headers may hold credentials. */
  toJSON(): object {
    return { deadline: this.deadline };
  }

  /** With a tag, Vue puts no Proxy around it, which would have none of its private fields. */
  get [Symbol.toStringTag](): string {
    return "Context";
  }
}

export function isClosed(ctx: Context): boolean {
  return !ctx.locks;
}

/** Has the dispatcher and the platform wait for `work`, which must not reject. */
export function keepAlive(ctx: Context, work: Promise<unknown>): void {
  ctx.scope?.owner?.track(work, ctx);
  ctx.get(waitUntilKey)?.(work, ctx);
}

/** Tells the error hook of the call that `ctx` serves. */
export function report(ctx: Context, error: unknown): void {
  const { scope } = ctx;
  if (scope?.owner && scope.call) scope.owner.report(error, scope.call);
  else console.error(error);
}

function deadlineExceeded(cause?: unknown): DispatchError {
  const why = cause instanceof DispatchError ? `: ${cause.message}` : "";
  return new DispatchError("deadline-exceeded", `the deadline passed before the call finished${why}`, { cause });
}

function cancellationError(cause: unknown): DispatchError {
  if (cause instanceof DispatchError) return cause;
  if ((cause as Error | undefined)?.name === "TimeoutError") return deadlineExceeded(cause);
  return new DispatchError("cancelled", "the context was cancelled", { reason: "context-cancelled", cause });
}
