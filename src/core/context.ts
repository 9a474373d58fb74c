/// <reference lib="esnext.disposable" preserve="true" />
import type { ProcedureOptions } from "../service/procedure.ts";
import { DispatchError } from "./errors.ts";
import { HeaderMap } from "./header-map.ts";
import type { CallDetails } from "./message.ts";
import type { Lock, Mutex } from "./mutex.ts";

/** The deadline of a unary or oneway call that was given none, in milliseconds. */
export const defaultTimeout = 30_000;

/** Timers overflow beyond this and fire at once. */
export const longestTimeout: number = 2 ** 31 - 1;

/** Names a typed value on a context. */
export interface ContextKey<T> {
  readonly name: string;
  readonly fallback: T;
  /** @internal Stands for the key, where two objects must name one value. */
  readonly id?: symbol;
}

/** Makes a key for `ctx.get` and `ctx.set`. */
export function contextKey<T>(name: string): ContextKey<T | undefined>;
/** Makes a key that reads as `fallback` until it is set. */
export function contextKey<T>(name: string, fallback: T): ContextKey<T>;
export function contextKey(name: string, fallback?: unknown): ContextKey<unknown> {
  return { name, fallback };
}

/** One of our own keys. It is the same in each copy of this package that an application bundles. */
export function packageKey<T>(name: string): ContextKey<T | undefined> {
  return { name, fallback: undefined, id: Symbol.for(`isodispatch.${name}`) };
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
}

/** The dispatcher that a context runs under. */
export interface Owner {
  /** Cancelled when it begins to stop. */
  readonly stopping: Context;
  report(error: unknown, call: CallDetails): void;
  /** Counts work that a stop must wait for, and may cancel through `ctx`. */
  track(work: Promise<unknown>, ctx: Context): void;
}

/** One of a context's listeners, in a list from the newest to the oldest. A Set would cost more than most calls do. */
interface Listening {
  listener: ((error: DispatchError) => void) | undefined;
  older: Listening | undefined;
  newer: Listening | undefined;
}

/**
 * The scope of one piece of work: its cancellation, deadline, baggage, values and locks.
 *
 * It holds a timer, and links to its parent and signal, only while something listens for its cancellation.
 * So a long-lived parent gathers nothing from the calls made under it.
 */
export class Context {
  /** When the context expires, as `Date.now()` counts. */
  readonly deadline: number | undefined;
  /** @internal The context that waits for this one. */
  readonly parent: Context | undefined;
  /** @internal */
  owner: Owner | undefined;
  /** @internal The locks held, oldest first. */
  locks: Lock[] | undefined;
  /** @internal The mutex that it last had to wait for. */
  waitedFor: Mutex | undefined;
  /** @internal */
  closed = false;
  /** @internal */
  declare onClosed: (() => void) | undefined;
  /** @internal A client made this for one call and races it, so a Dest need not do either again. */
  isClientCall = false;
  /** @internal The response headers, if any were asked for. */
  ownHeaders: HeaderMap | undefined;
  /** @internal What keeps its call from leaving, to explain a deadline. */
  stuckOn: DispatchError | undefined;
  /** @internal The schemas that its call applies, so that none is applied twice. A test's context applies none. */
  servedWith: ProcedureOptions | "test" | undefined;
  #call: CallDetails | undefined;
  /** The context that has its response headers, unless it has them itself. */
  #callScope: Context | undefined;
  #valueSource: Context | undefined;
  #values: Map<unknown, unknown> | undefined;
  #baggage: Map<string, string> | undefined;
  #ownsBaggage = false;
  #waitUntil: ContextOptions["waitUntil"];
  #source: AbortSignal | undefined;
  /** @internal Asked for a signal only when something first listens, since servers make a request's signal on demand. */
  lateSignal: (() => AbortSignal) | undefined;
  #error: DispatchError | undefined;
  #newest: Listening | undefined;
  #disarm: (() => void) | undefined;
  #signal: AbortSignal | undefined;
  #unlinkSignal: (() => void) | undefined;

  constructor({ parent, timeout, signal, baggage, call, waitUntil }: ContextOptions = {}) {
    this.parent = parent;
    this.deadline = parent?.deadline;
    if (parent) this.#inherit(parent);
    if (timeout !== undefined) {
      if (typeof timeout !== "number" || Number.isNaN(timeout)) {
        throw new DispatchError("invalid-argument", `timeout must be a number of milliseconds, not ${timeout}`);
      }
      this.deadline = Math.min(this.deadline ?? Infinity, Date.now() + Math.min(Math.ceil(timeout), longestTimeout));
    }
    if (call) {
      this.#call = call;
      this.servedWith = undefined;
    }
    this.#callScope = call ? undefined : parent;
    if (waitUntil) this.#waitUntil = waitUntil;
    if (baggage) for (const [name, value] of Object.entries(baggage)) this.baggage.set(name, String(value));
    this.#source = signal;
  }

  /** `from` may belong to a second copy of this package, whose private fields this one cannot read. */
  #inherit(from: Context): void {
    this.owner = from.owner;
    this.servedWith = from.servedWith;
    this.#call = from.callIfAny;
    this.#valueSource = from;
    this.#baggage = from.sharedBaggage;
    this.#waitUntil = from.hostWaitUntil;
  }

  /** @internal */
  get sharedBaggage(): Map<string, string> | undefined {
    return this.#baggage;
  }

  /** @internal */
  get hostWaitUntil(): ContextOptions["waitUntil"] {
    return this.#waitUntil;
  }

  /** A context with this one's baggage and values, free of its deadline, cancellation and locks. */
  detach(options?: Omit<ContextOptions, "parent">): Context {
    const source = new Context({ ...options, parent: this, timeout: undefined });
    const detached = new Context({ timeout: options?.timeout, signal: options?.signal });
    detached.#inherit(source);
    return detached;
  }

  /** The call being handled. It throws outside a handler and inbound middleware. */
  get call(): CallDetails {
    if (!this.#call) throw new DispatchError("failed-precondition", "ctx.call exists only while a call is handled");
    return this.#call;
  }

  /** @internal */
  get callIfAny(): CallDetails | undefined {
    return this.#call;
  }

  /** Headers to send with the reply or the error. */
  get responseHeaders(): HeaderMap {
    return this.#callScope?.responseHeaders ?? (this.ownHeaders ??= new HeaderMap());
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

  /** Why the context was cancelled, or `undefined` while it is live. */
  get cancelled(): DispatchError | undefined {
    if (!this.#error) {
      const inherited = this.parent?.cancelled;
      if (inherited) this.cancel(inherited);
      else if (this.#hasOwnDeadline() && this.timeLeft === 0) this.cancel(deadlineExceeded(this.stuckOn));
      else if (this.#source?.aborted) this.cancel(this.#source.reason);
    }
    return this.#error;
  }

  #hasOwnDeadline(): boolean {
    return this.deadline !== this.parent?.deadline;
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
      if (this.closed) this.#unlinkSignal();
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
    this.#source ??= this.lateSignal?.();
    // While armed, the timer and the links keep the error up to date.
    const error = this.#disarm ? this.#error : this.cancelled;
    if (error) {
      listener(error);
      return () => {};
    }
    const entry: Listening = { listener, older: this.#newest, newer: undefined };
    if (entry.older) entry.older.newer = entry;
    this.#newest = entry;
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

  #arm(): void {
    const source = this.#source;
    const timer = this.#hasOwnDeadline()
      ? setTimeout(() => this.cancel(deadlineExceeded(this.stuckOn)), this.timeLeft)
      : undefined;
    const onAbort = source && (() => this.#source && this.cancel(source.reason));
    if (onAbort) source.addEventListener("abort", onAbort);
    const unlinkParent = this.parent?.onCancel((error) => this.cancel(error));
    this.#disarm = () => {
      this.#disarm = undefined;
      if (timer !== undefined) clearTimeout(timer);
      if (onAbort) source.removeEventListener("abort", onAbort);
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
    this.keepAlive(work.catch((error) => this.report(error)));
  }

  /** @internal `work` must not reject. */
  keepAlive(work: Promise<unknown>): void {
    this.owner?.track(work, this);
    this.#waitUntil?.(work, this);
  }

  /** @internal */
  report(error: unknown): void {
    if (this.owner && this.#call) this.owner.report(error, this.#call);
    else console.error(error);
  }

  /** Waits for the mutex, or rejects on cancellation or when the wait would deadlock. */
  acquire(mutex: Mutex): Promise<Lock> {
    return mutex.lock(this);
  }

  /** Frees the lock taken last. */
  release(): void {
    this.locks?.at(-1)?.release();
  }

  /** Frees every lock, the last taken first. */
  releaseAll(): void {
    while (this.locks?.length) this.release();
  }

  /** Ends the context without cancelling it: frees its locks and lets go of its signals. */
  close(): void {
    this.closed = true;
    this.#source = this.lateSignal = undefined;
    // A listener may close the context while its cancellation is still on the way to the signal.
    if (!this.#error) this.#unlinkSignal?.();
    this.releaseAll();
    this.onClosed?.();
  }

  [Symbol.dispose](): void {
    this.close();
  }

  /** @internal Its locks refer back to it, which JSON cannot hold. */
  toJSON(): object {
    return { deadline: this.deadline };
  }

  /** @internal Keeps Vue from wrapping it in a Proxy, which has no private fields. */
  get [Symbol.toStringTag](): string {
    return "Context";
  }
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
