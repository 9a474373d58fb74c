// A commit cannot read before it writes (see Database), so each of its conditions is an `add` that fails if the
// key is taken: the next revision's row in the log, and the mark that a later leader leaves on a retired epoch.
import type { EntityStore } from "../../src/store/index.ts";
import { Database, type IndexedDbOptions, KeyTaken } from "./database.ts";

interface StateRow {
  revision: number;
  state: Uint8Array;
}

interface LogRow {
  call: [entity: string, address: string, id: string] | undefined;
  record: Uint8Array | undefined;
  expires: number;
}

type Fence = [group: string, epoch: number];

/** A log row guards its revision for at least this long. A commit that builds on an older load is refused. */
const guardTime = 3_600_000;
const pruneEvery = 100;
const retiredEpochsKept = 10_000;

function create(database: IDBDatabase): void {
  // [entity, address] to StateRow
  database.createObjectStore("states");
  // [entity, address, revision] to LogRow
  const log = database.createObjectStore("log");
  log.createIndex("call", "call");
  log.createIndex("expires", "expires");
  // [group] to the current epoch, and [group, epoch] for each retired one
  database.createObjectStore("fences");
}

/** Keeps entities in the browser, in the database `isodispatch:<name>`. Call them through `tabs.leader`. */
export function indexedDbStore(name: string, options: IndexedDbOptions = {}): EntityStore {
  const database = new Database(`isodispatch:${name}`, create, options);
  let commits = 0;

  async function prune(): Promise<void> {
    const [expired] = await database.read(["log"], (transaction) => [
      transaction
        .objectStore("log")
        .index("expires")
        .getAllKeys(IDBKeyRange.upperBound(Date.now()), pruneEvery * 10),
    ]);
    if (expired.length === 0) return;
    await database.write(["log"], (transaction) => {
      for (const key of expired) transaction.objectStore("log").delete(key);
    });
  }

  return {
    async load({ entity, address }, callId) {
      const history = () => IDBKeyRange.bound([entity, address, 0], [entity, address, Infinity]);
      const [state, calls, last] = await database.read(["states", "log"], (transaction) => {
        const log = transaction.objectStore("log");
        return [
          transaction.objectStore("states").get([entity, address]) as IDBRequest<StateRow | undefined>,
          callId === undefined
            ? undefined
            : (log.index("call").getAll([entity, address, callId]) as IDBRequest<LogRow[]>),
          // A deleted entity has no row of its own, and goes on from its last revision.
          log.openKeyCursor(history(), "prev"),
        ];
      });
      const logged = (last?.primaryKey as [string, string, number] | undefined)?.[2];
      return {
        revision: state?.revision ?? logged ?? 0,
        state: state?.state,
        call: calls?.at(-1)?.record,
      };
    },

    async commit({ entity, address }, { revision, state, call, expires, loadedAt, fence }) {
      const now = Date.now();
      // A state that was loaded before the site's data was cleared must not come back.
      let isStale = loadedAt < database.takenAt;
      if (isStale || now - loadedAt > guardTime) return "conflict";
      const row: LogRow = {
        call: call && [entity, address, call.id],
        record: call?.record,
        expires: Math.max(expires, now + guardTime),
      };
      let fenceCheck: IDBRequest | undefined;
      try {
        await database.write(["states", "log", "fences"], (transaction) => {
          // The write itself may be what finds that out.
          isStale = loadedAt < database.takenAt;
          if (isStale) return;
          if (fence) {
            fenceCheck = transaction.objectStore("fences").add(true, fence as Fence);
            transaction.objectStore("fences").delete(fence as Fence);
          }
          transaction.objectStore("log").add(row, [entity, address, revision]);
          if (state) transaction.objectStore("states").put({ revision, state } satisfies StateRow, [entity, address]);
          else transaction.objectStore("states").delete([entity, address]);
        });
      } catch (error) {
        if (error instanceof KeyTaken) return fenceCheck?.error?.name === "ConstraintError" ? "fenced" : "conflict";
        commits = 0;
        throw error;
      } finally {
        // Also after a failure, since this may be what makes room. If it fails, a later one does its work.
        if (commits++ % pruneEvery === 0) prune().catch(() => {});
      }
      return isStale ? "conflict" : "committed";
    },

    async fence(group): Promise<Fence> {
      for (;;) {
        const [epoch = 0] = await database.read(["fences"], (transaction) => [
          transaction.objectStore("fences").get([group]) as IDBRequest<number | undefined>,
        ]);
        try {
          await database.write(["fences"], (transaction) => {
            const fences = transaction.objectStore("fences");
            fences.add(true, [group, epoch]);
            fences.put(epoch + 1, [group]);
            fences.delete([group, epoch - retiredEpochsKept]);
          });
          return [group, epoch + 1];
        } catch (error) {
          // Another tab took that epoch first.
          if (!(error instanceof KeyTaken)) throw error;
        }
      }
    },
  };
}
