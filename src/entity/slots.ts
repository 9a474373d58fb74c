import { Context, type Limits, Mutex, type Sink } from "../core/index.ts";
import { askStore, type EntityKey, type EntityStore } from "../store/index.ts";
import type { Committed } from "./authorize.ts";

/** A state that watchers are told. They share its encodings, by name. */
export interface Told extends Committed {
  bodies?: Map<string, Promise<Sink>>;
}

/** What an address keeps in memory, and only while a call or a watcher uses it. */
export interface Slot {
  readonly mutex: Mutex;
  readonly watchers: Set<(told: Told) => void>;
  users: number;
  /** Counts the commits made here. */
  commits: number;
  /** The state that its watchers have last had. */
  told?: Told;
  /** While the state is read again after a commit elsewhere: whether there has been another since. */
  reloading?: { isStale: boolean } | undefined;
}

/** The addresses of one kind of entity that are in use. */
export class Slots {
  readonly #slots = new Map<string, Slot>();
  readonly #maxWaiters: number;
  readonly #store: EntityStore;

  constructor({ maxWaiters }: Limits, store: EntityStore) {
    this.#store = store;
    this.#maxWaiters = maxWaiters;
  }

  /** Each `enter` needs its `leave`. */
  enter(key: EntityKey): Slot {
    const { entity, address } = key;
    let slot = this.#slots.get(address);
    if (!slot) {
      const lockAddress = this.#store.lockAddress?.bind(this.#store);
      const claim = lockAddress && ((ctx = new Context()) => askStore(key, () => lockAddress(key, ctx)));
      const mutex = new Mutex({ name: `${entity}/${address}`, maxWaiters: this.#maxWaiters, claim });
      slot = { mutex, watchers: new Set(), users: 0, commits: 0 };
      this.#slots.set(address, slot);
    }
    slot.users++;
    return slot;
  }

  leave({ address }: EntityKey, slot: Slot): void {
    if (--slot.users === 0) this.#slots.delete(address);
  }

  /** The slot of this address if it is in use, or without one, all that are. */
  find(address: string | undefined): [address: string, slot: Slot][] {
    if (address === undefined) return [...this.#slots];
    const slot = this.#slots.get(address);
    return slot ? [[address, slot]] : [];
  }

  inUse(): { address: string; calls: number; watchers: number }[] {
    return Array.from(this.#slots, ([address, { users, watchers }]) => ({
      address,
      calls: users - watchers.size,
      watchers: watchers.size,
    }));
  }
}
