import { type Context, isClosed } from "./context.ts";
import { amendError, DispatchError, quote } from "./errors.ts";
import { overLimit, resolveLimits } from "./limits.ts";

/**
 * A held mutex. Releasing it again does nothing. It works with `using` and `await using`. `release` is Go's `Unlock`.
 */
export interface Lock extends Disposable, AsyncDisposable {
  readonly mutex: Mutex;
  release(): void;
}

/** How a {@link Mutex} is set up. */
export interface MutexOptions {
  /** Appears in the message of a deadlock. */
  name?: string | undefined;
  /** Refuses further waiters with `resource-exhausted`. No limit by default. */
  maxWaiters?: number | undefined;
  /** Extends the mutex beyond this process: runs once the local lock is held, and resolves to its release. */
  claim?: ((ctx: Context | undefined) => Promise<() => void>) | undefined;
}

/** One turn at a mutex: first a place in its queue, then the lock itself. */
class Ticket implements Lock {
  declare readonly mutex: Mutex;
  declare readonly ctx: Context | undefined;
  previous: Ticket | undefined;
  next: Ticket | undefined;
  /** The waits that this lock's holder is stuck behind: the edges of the wait-for graph. */
  waits: Set<Ticket> | undefined;
  /** The locks whose `waits` hold this ticket. */
  blocks: Ticket[] | undefined;
  grant: ((lock: Ticket) => void) | undefined;
  refuse: ((error: DispatchError) => void) | undefined;
  stopListening: (() => void) | undefined;
  releaseClaim: (() => void) | undefined;

  constructor(mutex: Mutex, ctx: Context | undefined) {
    this.mutex = mutex;
    this.ctx = ctx;
  }

  release(): void {
    this.mutex.handOver(this);
  }

  [Symbol.dispose](): void {
    this.release();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.release();
  }
}

let unnamed = 0;

/** The mutexes that have waiters, for introspection. */
export const contended: Set<Mutex> = /* @__PURE__ */ new Set();

/** A first-come, first-served lock. A wait that would deadlock fails at once and names the cycle. */
export class Mutex {
  declare readonly name: string;
  readonly #maxWaiters: number;
  readonly #claim: MutexOptions["claim"];
  #holder: Ticket | undefined;
  #first: Ticket | undefined;
  #last: Ticket | undefined;
  #waiting = 0;
  #reserved = 0;

  constructor({ name, maxWaiters = Infinity, claim }: MutexOptions = {}) {
    this.name = name ?? `mutex ${++unnamed}`;
    this.#maxWaiters = maxWaiters;
    this.#claim = claim;
  }

  /** @internal Vue puts no Proxy, which private fields would refuse, around an object with a tag. */
  get [Symbol.toStringTag](): string {
    return "Mutex";
  }

  /** Whether it is held in this process. */
  get locked(): boolean {
    return this.#holder !== undefined;
  }

  /** How many wait for it in this process. */
  get waiting(): number {
    return this.#waiting;
  }

  /** Waits for the lock. With a context, the wait obeys it, and the lock is freed when it closes. */
  lock(ctx?: Context): Promise<Lock> {
    const refusal = ctx?.cancelled ?? (ctx && isClosed(ctx) ? closedContext() : this.#refusalIfFull());
    if (refusal) return Promise.reject(refusal);
    const ticket = new Ticket(this, ctx);
    const held = this.#holder ? this.#wait(ticket) : Promise.resolve(this.#take(ticket));
    return this.#claim ? held.then((lock) => this.#extend(lock)) : held;
  }

  /** @internal Keeps a place for a `lock` that comes in the same turn as the result is called. It throws if there is none. */
  reserve(): () => void {
    const refusal = this.#refusalIfFull();
    if (refusal) throw refusal;
    this.#reserved++;
    return () => void this.#reserved--;
  }

  #refusalIfFull(): DispatchError | undefined {
    const maxWaiters = this.#maxWaiters;
    if ((this.#holder ? 1 : 0) + this.#waiting + this.#reserved <= maxWaiters) return undefined;
    const limits = { ...resolveLimits(), maxWaiters };
    return amendError(overLimit(`the number of waiters for ${quote(this.name)}`, "maxWaiters", limits), {
      reason: "not-delivered",
    });
  }

  async #extend(ticket: Ticket): Promise<Ticket> {
    try {
      const release = await this.#claim?.(ticket.ctx);
      if (this.#holder !== ticket) {
        release?.();
        throw closedContext();
      }
      ticket.releaseClaim = release;
      return ticket;
    } catch (error) {
      ticket.release();
      throw error;
    }
  }

  #take(ticket: Ticket): Ticket {
    this.#holder = ticket;
    ticket.ctx?.locks?.push(ticket);
    return ticket;
  }

  #wait(ticket: Ticket): Promise<Ticket> {
    return new Promise((grant, refuse) => {
      ticket.blocks = locksAbove(ticket.ctx);
      if (ticket.blocks) {
        const cycle = this.pathTo(ticket.blocks, new Set());
        if (cycle) throw deadlock(cycle);
        for (const lock of ticket.blocks) {
          lock.waits ??= new Set();
          lock.waits.add(ticket);
        }
      }
      ticket.grant = grant;
      ticket.refuse = refuse;
      this.#enqueue(ticket);
      ticket.stopListening = ticket.ctx?.onCancel((error) => {
        this.#dequeue(ticket);
        refuse(error);
      });
    });
  }

  /** @internal The chain of mutexes from this one to one of `locks`, each held by a context that waits for the next. */
  pathTo(locks: readonly Ticket[], seen: Set<Mutex>): Mutex[] | undefined {
    const holder = this.#holder;
    if (!holder || seen.has(this)) return undefined;
    if (locks.includes(holder)) return [this];
    seen.add(this);
    for (const wait of holder.waits ?? []) {
      const rest = wait.mutex.pathTo(locks, seen);
      if (rest) return [this, ...rest];
    }
    return undefined;
  }

  #enqueue(ticket: Ticket): void {
    ticket.previous = this.#last;
    if (this.#last) this.#last.next = ticket;
    else this.#first = ticket;
    this.#last = ticket;
    if (this.#waiting++ === 0) contended.add(this);
  }

  #dequeue(ticket: Ticket): void {
    const { previous, next } = ticket;
    if (previous) previous.next = next;
    else this.#first = next;
    if (next) next.previous = previous;
    else this.#last = previous;
    ticket.previous = ticket.next = undefined;
    if (--this.#waiting === 0) contended.delete(this);
    ticket.stopListening?.();
    if (ticket.blocks) for (const lock of ticket.blocks) lock.waits?.delete(ticket);
  }

  /** @internal The contexts of the holder and then of the waiters, in order. */
  *line(): Generator<Context | undefined> {
    if (this.#holder) yield this.#holder.ctx;
    for (let ticket = this.#first; ticket; ticket = ticket.next) yield ticket.ctx;
  }

  /** @internal */
  handOver(lock: Lock): void {
    const ticket = this.#holder;
    if (ticket !== lock) return;
    this.#holder = undefined;
    const locks = ticket.ctx?.locks;
    const at = locks?.lastIndexOf(ticket) ?? -1;
    if (at >= 0) locks?.splice(at, 1);
    ticket.releaseClaim?.();
    for (let next = this.#first; next && !this.#holder; next = this.#first) {
      this.#dequeue(next);
      // Nobody would free a lock given to a context that has ended.
      if (next.ctx && isClosed(next.ctx)) next.refuse?.(closedContext());
      else next.grant?.(this.#take(next));
    }
  }
}

/** The locks that stay held while `ctx` waits: its own, and those of the call chain that waits for it. */
function locksAbove(ctx: Context | undefined): Ticket[] | undefined {
  let locks: Ticket[] | undefined;
  for (let scope = ctx; scope?.locks; scope = scope.parent) {
    if (scope.locks.length) locks = [...(locks ?? []), ...(scope.locks as Ticket[])];
  }
  return locks;
}

function closedContext(): DispatchError {
  return new DispatchError("cancelled", "the context has ended; use ctx.detach() for work that outlives it", {
    reason: "context-cancelled",
  });
}

function deadlock(path: readonly Mutex[]): DispatchError {
  const names = path.map((mutex) => quote(mutex.name));
  const cycle = [names.at(-1), ...names].join(" -> ");
  return new DispatchError("aborted", `deadlock: ${cycle} (the holder of each waits for the next)`, {
    reason: "deadlock",
  });
}
