import { MemoryCalls } from "./memory-calls.ts";
import { SortedMap, sortable } from "./sorted-map.ts";
import type { EntityCommit, EntityKey, EntityStore, StoredRow } from "./store.ts";

interface Address {
  revision: number;
  state?: Uint8Array | undefined;
  collections?: Map<string, SortedMap<Uint8Array>>;
  /** Its key among the addresses that are due. */
  dueKey?: string;
}

const ownerOf = ({ entity, address }: EntityKey): string => JSON.stringify([entity, address]);

function changeRows(kept: Address, { clearsRows, rows = [] }: EntityCommit): void {
  const collections = (kept.collections ??= new Map());
  if (clearsRows) for (const name of collections.keys()) if (name) collections.delete(name);
  for (const { collection, key, record } of rows) {
    const records = collections.get(collection) ?? new SortedMap();
    if (record) records.set(key, record);
    else records.delete(key);
    if (records.size) collections.set(collection, records);
    else collections.delete(collection);
  }
}

function first<T>(items: Iterable<T>, limit: number): T[] {
  const taken: T[] = [];
  for (const item of items) if (taken.push(item) >= limit) break;
  return taken;
}

/** The home of entities whose dispatcher has no store. */
export function memoryStore(): EntityStore {
  const addresses = new Map<string, Address>();
  const calls = new MemoryCalls();
  const dues = new Map<string, SortedMap<{ address: string; due: number }>>();

  function setDue({ entity, address }: EntityKey, kept: Address, due: number): void {
    const line = dues.get(entity) ?? new SortedMap();
    dues.set(entity, line);
    line.delete(kept.dueKey ?? "");
    if (due < Infinity) line.set((kept.dueKey = sortable(due) + address), { address, due });
  }

  return {
    async load(key, callId) {
      const owner = ownerOf(key);
      const { revision = 0, state } = addresses.get(owner) ?? {};
      return { revision, state, call: callId === undefined ? undefined : calls.get(owner, callId) };
    },
    async commit(key, commit) {
      const owner = ownerOf(key);
      const kept = addresses.get(owner) ?? { revision: 0 };
      if (commit.revision !== kept.revision + 1) return "conflict";
      kept.revision = commit.revision;
      kept.state = commit.state;
      if (commit.clearsRows || commit.rows) changeRows(kept, commit);
      if (commit.due !== undefined) setDue(key, kept, commit.due);
      if (kept.state || kept.collections?.size) addresses.set(owner, kept);
      else addresses.delete(owner);
      if (commit.call) calls.add(owner, commit.call, commit.expires);
      return "committed";
    },
    async readRows(owner, range): Promise<StoredRow[]> {
      const records = addresses.get(ownerOf(owner))?.collections?.get(range.collection);
      const { key } = range;
      if (key === undefined)
        return first(records?.range(range) ?? [], range.limit).map(([key, record]) => ({ key, record }));
      const record = records?.get(key);
      return record ? [{ key, record }] : [];
    },
    listDue: async (entity, limit) => first(dues.get(entity)?.range() ?? [], limit).map(([, entry]) => entry),
  };
}
