import type { EntityCommit } from "./store.ts";

/** Memory cannot keep a day of a busy server's replies, so the oldest go early past this many bytes. */
const budget = 32 * 2 ** 20;
const overhead = 300;

interface Kept {
  record: Uint8Array;
  /** While the record is a large one. */
  brief: Uint8Array | undefined;
  readonly owner: string;
  readonly expires: number;
}

/** The call records of a store in memory. An `owner` stands for an entity and its address. */
export class MemoryCalls {
  /** Oldest first. */
  readonly #calls = new Map<string, Kept>();
  /** Each owner's large records, oldest first. */
  readonly #large = new Map<string, { calls: Set<Kept>; bytes: number }>();
  // One iterator for good: a new one would step over every deleted entry again.
  #order = this.#calls.entries();
  #oldest: [string, Kept] | undefined;
  #bytes = 0;

  get(owner: string, id: string): Uint8Array | undefined {
    return this.#calls.get(owner + id)?.record;
  }

  add(owner: string, { id, record, large }: NonNullable<EntityCommit["call"]>, expires: number): void {
    const key = owner + id;
    const call = { record, brief: large?.brief, owner, expires };
    this.#forget(key);
    this.#calls.set(key, call);
    this.#bytes += record.length + key.length + overhead;
    if (large) {
      const own = this.#large.get(owner) ?? { calls: new Set(), bytes: 0 };
      this.#large.set(owner, own);
      own.calls.add(call);
      own.bytes += record.length;
      for (const older of own.calls) {
        if (older === call || own.bytes <= large.keepBytes) break;
        this.#shorten(older);
      }
    }
    this.#prune();
  }

  #shorten(call: Kept): void {
    const own = this.#large.get(call.owner);
    if (!call.brief || !own) return;
    own.bytes -= call.record.length;
    own.calls.delete(call);
    if (own.calls.size === 0) this.#large.delete(call.owner);
    this.#bytes += call.brief.length - call.record.length;
    [call.record, call.brief] = [call.brief, undefined];
  }

  #forget(key: string): void {
    const call = this.#calls.get(key);
    if (!call) return;
    this.#shorten(call);
    this.#bytes -= call.record.length + key.length + overhead;
    this.#calls.delete(key);
  }

  #prune(): void {
    for (const now = Date.now(); ; this.#oldest = undefined) {
      this.#oldest ??= this.#order.next().value;
      if (!this.#oldest) break;
      const [key, call] = this.#oldest;
      if (this.#calls.get(key) !== call) continue;
      if (this.#bytes <= budget && call.expires > now) return;
      this.#forget(key);
    }
    this.#order = this.#calls.entries();
  }
}
