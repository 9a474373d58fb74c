import { type Limits, Mutex } from "../core/index.ts";
import type { EntityKey } from "../store/index.ts";

/** What an address keeps in memory, and only while a call or a watcher uses it. */
export interface Slot {
  readonly mutex: Mutex;
  readonly watchers: Set<(state: Uint8Array | undefined) => void>;
  users: number;
}

/** The addresses of one kind of entity that are in use. */
export class Slots {
  readonly #slots = new Map<string, Slot>();
  readonly #maxWaiters: number;

  constructor({ maxWaiters }: Limits) {
    this.#maxWaiters = maxWaiters;
  }

  /** Each `enter` needs its `leave`. */
  enter({ entity, address }: EntityKey): Slot {
    let slot = this.#slots.get(address);
    if (!slot) {
      const mutex = new Mutex({ name: `${entity}/${address}`, maxWaiters: this.#maxWaiters });
      slot = { mutex, watchers: new Set(), users: 0 };
      this.#slots.set(address, slot);
    }
    slot.users++;
    return slot;
  }

  leave({ address }: EntityKey, slot: Slot): void {
    if (--slot.users === 0) this.#slots.delete(address);
  }

  inUse(): { address: string; calls: number; watchers: number }[] {
    return Array.from(this.#slots, ([address, { users, watchers }]) => ({
      address,
      calls: users - watchers.size,
      watchers: watchers.size,
    }));
  }
}
