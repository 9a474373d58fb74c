// The store behaviour suite in a page, and what only IndexedDB's layout could get wrong.
import type { EntityCommit, EntityStore, RowRange } from "isodispatch";
import { indexedDbStore } from "isodispatch/indexeddb";
import { storeCases } from "isodispatch/testing";
import { eventually, unique } from "../behaviour/check.ts";

const key = { entity: "e", address: "a" };

/** The browser cannot compress this to a small value. */
function noise(size: number): Uint8Array {
  const bytes = new Uint8Array(size);
  for (let at = 0; at < size; at += 65_536) crypto.getRandomValues(bytes.subarray(at, at + 65_536));
  return bytes;
}

async function commit(store: EntityStore, changes: Partial<EntityCommit>, at = key): Promise<void> {
  const loadedAt = Date.now();
  const { revision, state } = await store.load(at, undefined);
  const base = { revision: revision + 1, state, keepsState: !("state" in changes), expires: 0, loadedAt };
  const outcome = await store.commit(at, { ...base, ...changes } as EntityCommit);
  if (outcome !== "committed") throw new Error(outcome);
}

const rowsOf = (sizes: number[]) =>
  sizes.map((size, n) => ({ collection: "c", key: String(n).padStart(5, "0"), record: noise(size) }));

const read = (store: EntityStore, range: Partial<RowRange>) =>
  store.readRows(key, { collection: "c", limit: 100_000, ...range });

/** The requests that `work` makes by a method of object stores and indexes. */
async function requestsOf(method: "getAll" | "put", work: () => Promise<unknown>): Promise<IDBRequest[]> {
  const requests = [];
  const owners = [IDBObjectStore.prototype, IDBIndex.prototype].filter((owner) => method in owner);
  const originals = owners.map((owner) => owner[method]);
  for (const [at, owner] of owners.entries())
    owner[method] = function (...args) {
      requests.push(originals[at].apply(this, args));
      return requests.at(-1);
    };
  await work().finally(() => owners.map((owner, at) => (owner[method] = originals[at])));
  return requests;
}

const result = (request: IDBRequest) => new Promise((resolve) => (request.onsuccess = () => resolve(request.result)));

async function recordsIn(name: string): Promise<number> {
  const database = (await result(indexedDB.open(`isodispatch:${name}`))) as IDBDatabase;
  const transaction = database.transaction(["states", "log"]);
  const counts = await Promise.all(["states", "log"].map((each) => result(transaction.objectStore(each).count())));
  database.close();
  return (counts[0] as number) + (counts[1] as number);
}

/** Has every log row expire. A store prunes at its first commit, here one that leaves a single row. */
async function prune(name: string, left: number): Promise<void> {
  const { now } = Date;
  Date.now = () => now() + 7_200_000;
  try {
    await commit(indexedDbStore(name), { state: undefined }, { entity: "e", address: unique() });
    await eventually(() => recordsIn(name), left + 1);
  } finally {
    Date.now = now;
  }
}

Object.assign(window, {
  runStoreCase: (name: string) => storeCases.find((each) => each.name === name).run(indexedDbStore("cases")),

  /** Whether each row comes back whole: by its key, and in a list in either direction. */
  async readsBack(sizes: number[]) {
    const [name, rows] = [unique(), rowsOf(sizes)];
    await commit(indexedDbStore(name), { rows });
    const store = indexedDbStore(name);
    const singles = await Promise.all(rows.map(({ key }) => read(store, { key })));
    const ways = [singles.flat(), await read(store, {}), (await read(store, { reverse: true })).reverse()];
    return rows.map(({ record }, at) => ways.every((found) => indexedDB.cmp(found[at].record, record) === 0));
  },

  /** How many rows a list gives, and the bytes that it takes from the database. */
  async listCost(sizes: number[], range: Partial<RowRange>) {
    const store = indexedDbStore(unique());
    await commit(store, { rows: rowsOf(sizes) });
    let rows: number;
    const requests = await requestsOf("getAll", async () => (rows = (await read(store, range)).length));
    const values = requests.flatMap(({ result }) => result);
    return { rows, bytes: values.reduce((sum, { record }) => sum + (record?.length ?? 0), 0) };
  },

  /** Lists large rows while each commit replaces the first by a later one. It gives the lists that were of no one moment. */
  async tornLists() {
    const store = indexedDbStore(unique(), { durability: "relaxed" });
    const rowAt = (n: number) => ({ collection: "c", key: String(100 + n), record: new Uint8Array(5000).fill(n) });
    await commit(store, { rows: [0, 1, 2].map(rowAt) });
    let isOver = false;
    const writing = (async () => {
      for (let n = 0; n < 30; n++) await commit(store, { rows: [{ ...rowAt(n), record: undefined }, rowAt(n + 3)] });
    })().finally(() => (isOver = true));
    const lists = [];
    while (!isOver) lists.push((await read(store, {})).map(({ key, record }) => [Number(key) - 100, record[0]]));
    await writing;
    const isWhole = (list) => list.length === 3 && list.every(([n, byte], at) => n === byte && n === list[0][0] + at);
    return { moments: new Set(lists.map(String)).size, torn: lists.filter((list) => !isWhole(list)) };
  },

  /** How often a state is written by a commit that changes it, and by one that keeps it. */
  async stateWrites() {
    const store = indexedDbStore(unique());
    const writes = async (changes) =>
      (await requestsOf("put", () => commit(store, changes))).filter(({ source }) => source.name === "states").length;
    return [await writes({ state: noise(10) }), await writes({ rows: rowsOf([10]) })];
  },

  /** The revision of an address with no state once its log is pruned: with a row left, and then with none. */
  async revisionsAfterPruning() {
    const name = unique();
    const store = indexedDbStore(name);
    const revision = async () => (await store.load(key, undefined)).revision;
    const large = { id: "large", record: noise(9000), large: { brief: noise(9), keepBytes: 1 } };
    const [first, ...others] = rowsOf([10, ...Array(20).fill(5000)]);
    await commit(store, { state: noise(10), rows: [first, ...others], due: 5, call: large });
    await commit(store, {
      state: undefined,
      rows: others.map((row) => ({ ...row, record: undefined })),
      due: Infinity,
    });
    // The row and the pin.
    await prune(name, 2);
    const kept = await revision();
    await commit(store, { rows: [{ ...first, record: undefined }] });
    // The row of the first pruning's own commit.
    await prune(name, 1);
    return [kept, await revision()];
  },
});
