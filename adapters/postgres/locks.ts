import type { LockChanges } from "./session.ts";

export interface Waiter {
  /** Gets the release, or `undefined` if a claim found the lock taken. */
  grant(release: (() => void) | undefined): void;
  refuse(error: unknown): void;
}

interface Lock {
  readonly isClaim: boolean;
  /** First come, first served. */
  readonly waiters: Set<Waiter>;
  /** Somebody in this process has been granted it. */
  isInUse: boolean;
  /** On the server, the session holds it, stands in line for it, or neither. */
  standing: "holding" | "queued" | "none";
}

/**
 * All of PostgreSQL's sessions share one table of some thousands of locks, which a burst of calls must not fill. Past
 * `usualLocks`, a few more are taken at each poll, since the holders may be waiting for them.
 */
const usualLocks = 1024;
const extraLocks = 256;

/** Which locks this process wants and has, and so what it must next tell the server. It does no I/O. */
export class Locks {
  readonly #locks = new Map<string, Lock>();
  /** Those that may need a word with the server. */
  readonly #changed = new Set<string>();
  /** Those that wait for room, the oldest first. */
  readonly #deferred = new Set<string>();
  readonly #onChange: () => void;
  #held = 0;

  constructor(onChange: () => void) {
    this.#onChange = onChange;
  }

  get isEmpty(): boolean {
    return this.#locks.size === 0;
  }

  get hasChanges(): boolean {
    return this.#changed.size > 0;
  }

  get hasWaiters(): boolean {
    for (const lock of this.#locks.values()) if (lock.waiters.size > 0) return true;
    return false;
  }

  /** Asks for a lock. Call the result to give up the wait. */
  want(key: string, isClaim: boolean, waiter: Waiter): () => void {
    const lock = this.#locks.get(key) ?? { isClaim, waiters: new Set(), isInUse: false, standing: "none" };
    this.#locks.set(key, lock);
    if (isClaim && (lock.isInUse || lock.waiters.size > 0)) waiter.grant(undefined);
    else if (lock.waiters.add(waiter).size === 1) this.touch(key);
    return () => {
      if (lock.waiters.delete(waiter)) this.touch(key);
    };
  }

  touch(key: string): void {
    this.#changed.add(key);
    this.#onChange();
  }

  /** A poll renews the places in line, and finds the locks of a process that died and so told nobody. */
  plan(isPoll: boolean): LockChanges {
    const changes: LockChanges = { frees: [], leaves: [], claims: [], waits: [] };
    if (isPoll) for (const [key, { standing }] of this.#locks) if (standing === "queued") this.#changed.add(key);
    for (const key of this.#changed) this.#planFor(key, changes);
    this.#changed.clear();
    // The newest, since a call that a holder makes is among them.
    if (isPoll) for (const key of [...this.#deferred].slice(-extraLocks)) this.#admit(key, changes);
    for (const key of this.#deferred) {
      if (this.#held + changes.waits.length >= usualLocks) break;
      this.#admit(key, changes);
    }
    return changes;
  }

  #admit(key: string, { waits }: LockChanges): void {
    this.#deferred.delete(key);
    waits.push(key);
  }

  #planFor(key: string, changes: LockChanges): void {
    const lock = this.#locks.get(key);
    if (!lock) return;
    const { standing } = lock;
    if (lock.isInUse) {
      // It was lost with an earlier session.
      if (standing !== "holding") changes.claims.push(key);
      return;
    }
    // Even with a waiter here, or other processes would never have a turn.
    if (standing === "holding") {
      changes.frees.push(key);
      lock.standing = "none";
      this.#held--;
    }
    if (lock.waiters.size === 0) {
      if (standing === "queued") changes.leaves.push(key);
      this.#locks.delete(key);
      this.#deferred.delete(key);
    } else if (lock.isClaim) changes.claims.push(key);
    else if (standing === "none") this.#deferred.add(key);
    else changes.waits.push(key);
  }

  /** Takes the server's answer to a plan. */
  settle({ claims, waits }: LockChanges, taken: Set<unknown>): void {
    for (const key of [...claims, ...waits]) {
      const lock = this.#locks.get(key) as Lock;
      if (taken.has(key)) this.#take(key, lock);
      else if (lock.isInUse) continue;
      else if (lock.isClaim) this.#dismiss(key, lock, (waiter) => waiter.grant(undefined));
      else if (lock.standing === "none") {
        lock.standing = "queued";
        // The holder may have let go just before our place in line could be seen.
        this.#changed.add(key);
      }
    }
  }

  #take(key: string, lock: Lock): void {
    lock.standing = "holding";
    this.#held++;
    if (lock.isInUse) return;
    const [waiter] = lock.waiters;
    if (!waiter) return void this.#changed.add(key);
    lock.waiters.delete(waiter);
    lock.isInUse = true;
    let isReleased = false;
    waiter.grant(() => {
      if (isReleased) return;
      isReleased = true;
      lock.isInUse = false;
      this.touch(key);
    });
  }

  #dismiss(key: string, { waiters }: Lock, tell: (waiter: Waiter) => void): void {
    for (const waiter of waiters) tell(waiter);
    waiters.clear();
    this.#changed.add(key);
  }

  /** The session has gone, and the next one starts afresh. The holders go on, guarded by their revisions. */
  reset(): void {
    this.#held = 0;
    this.#deferred.clear();
    this.#changed.clear();
    for (const [key, lock] of this.#locks) {
      lock.standing = "none";
      if (lock.isInUse || lock.waiters.size > 0) this.#changed.add(key);
      else this.#locks.delete(key);
    }
  }

  refuseAll(error: unknown): void {
    for (const [key, lock] of this.#locks) this.#dismiss(key, lock, (waiter) => waiter.refuse(error));
    this.reset();
  }
}
