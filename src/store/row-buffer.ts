import type { Eventually } from "../core/index.ts";
import { compareKeys, SortedMap } from "./sorted-map.ts";
import {
  askStore,
  type EntityKey,
  type EntityStore,
  lacking,
  type RowChange,
  type RowRange,
  type StoredRow,
} from "./store.ts";

type Change = Eventually<Uint8Array> | undefined;

const longestPage = 1000;

/** An address's rows as one transaction sees them: its own changes, over what the store has. */
export class RowBuffer {
  /** Whether every collection but the outbox's was emptied. */
  isCleared = false;
  readonly #store: EntityStore;
  readonly #key: EntityKey;
  readonly #changes = new Map<string, SortedMap<Change>>();

  constructor(store: EntityStore, key: EntityKey) {
    this.#store = store;
    this.#key = key;
  }

  get isChanged(): boolean {
    return this.isCleared || this.#changes.size > 0;
  }

  /** Without a record, it deletes the row. */
  set(collection: string, key: string, record: Change): void {
    this.#needRows();
    const changes = this.#changes.get(collection) ?? new SortedMap();
    this.#changes.set(collection, changes);
    changes.set(key, record);
  }

  clear(): void {
    this.isCleared = this.#store.readRows !== undefined;
    for (const name of this.#changes.keys()) if (name) this.#changes.delete(name);
  }

  async get(collection: string, key: string): Promise<Uint8Array | undefined> {
    const changes = this.#changes.get(collection);
    if (changes?.has(key)) return changes.get(key);
    return (await this.#read({ collection, key, limit: 1 }))[0]?.record;
  }

  /** It stops after the row that takes it past `maxBytes`. */
  async list(range: RowRange): Promise<StoredRow[]> {
    const { limit, reverse, maxBytes = Infinity } = range;
    const own = this.#changesIn(range);
    const rows: StoredRow[] = [];
    let [bytes, taken] = [0, 0];
    let from = reverse ? range.before : range.after;
    const hasRoom = () => rows.length < limit && bytes <= maxBytes;
    const add = (key: string, record: Uint8Array | undefined): void => {
      if (record && hasRoom() && rows.push({ key, record })) bytes += record.length;
    };
    while (hasRoom()) {
      const wanted = Math.min(limit - rows.length + own.length - taken, longestPage);
      const room = maxBytes < Infinity ? maxBytes - bytes : undefined;
      const page = await this.#read({ ...range, [reverse ? "before" : "after"]: from, limit: wanted, maxBytes: room });
      let pageBytes = 0;
      for (const { key, record } of page) {
        pageBytes += record.length;
        let isReplaced = false;
        for (let next = own[taken]; next && compareKeys(next[0], key) * (reverse ? -1 : 1) <= 0; next = own[++taken]) {
          add(next[0], await next[1]);
          isReplaced = next[0] === key;
        }
        if (!isReplaced) add(key, record);
        from = key;
      }
      if (page.length < wanted && pageBytes <= (room ?? Infinity)) break;
    }
    for (const [key, record] of own.slice(taken)) add(key, await record);
    return rows;
  }

  async changes(): Promise<RowChange[]> {
    const all: RowChange[] = [];
    for (const [collection, changes] of this.#changes)
      for (const [key, change] of changes.range())
        all.push({ collection, key, record: change instanceof Promise ? await change : change });
    return all;
  }

  /** As many as a list can need, taken at once, since the method may write while the list is read. */
  #changesIn(range: RowRange): [string, Change][] {
    const own: [string, Change][] = [];
    let written = 0;
    for (const entry of this.#changes.get(range.collection)?.range(range) ?? []) {
      own.push(entry);
      if (entry[1] && ++written >= range.limit) break;
    }
    return own;
  }

  async #read(range: RowRange): Promise<StoredRow[]> {
    this.#needRows();
    if (this.isCleared && range.collection) return [];
    return askStore(this.#key, () => this.#store.readRows?.(this.#key, range) as Promise<StoredRow[]>);
  }

  #needRows(): void {
    if (!this.#store.readRows) throw lacking(this.#key, "readRows", "collections");
  }
}
