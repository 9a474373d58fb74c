// Where the entity store keeps what. Tabs of the first release use the same database, so its version, object stores
// and indexes stay as they are. Those tabs read only keys that begin with an entity's name, and prune only what has
// `expires`.
//
// states  [entity, address]                               StateRow
// log     [entity, address, revision]                     LogRow, for each commit
//         [entity, address, revision, 0]                  the pin, which keeps the last revision when its row is pruned
//         [entity, address, revision, 1]                  LogRow, with a large record whose brief one is above
//         [largeCall, entity, address, revision, bytes]   the size of that record
//         [due, entity, address]                          when the address's outbox has work
//         [row, entity, address, collection, key]         a row, or only the size of a large one
//         [largeRow, entity, address, collection, key]    the record of a large row
// fences  [group], [group, epoch]                         the current epoch, and a mark on each retired one
//
// The index `call` finds a call by its id. It also gives any other record of the log a second order.

/** The first part of a key that the first release never sees. */
export const space = { pin: 0, largeCall: 1, due: 2, row: 3, largeRow: 4 } as const;

export interface StateRow {
  /** Only the first release writes this. Without it, every release takes the last revision in the log. */
  revision?: number;
  state: Uint8Array;
}

export interface LogRow {
  call: [entity: string, address: string, id: string] | undefined;
  record: Uint8Array | undefined;
  expires: number;
}

/** @internal Makes some of a commit's requests. */
export type LogWrite = (log: IDBObjectStore) => void;

/** @internal */
export function createStores(database: IDBDatabase): void {
  database.createObjectStore("states");
  const log = database.createObjectStore("log");
  log.createIndex("call", "call");
  log.createIndex("expires", "expires");
  database.createObjectStore("fences");
}

/** @internal The keys that begin with `prefix`. An array sorts after every other kind of key. */
export function within(...prefix: IDBValidKey[]): IDBKeyRange {
  return IDBKeyRange.bound(prefix, [...prefix, []]);
}

/** The `count` of a `getAll`, which takes no more than this. */
export function countOf(limit: number): number {
  return Math.min(limit, 2 ** 32 - 1);
}
