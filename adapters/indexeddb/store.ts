// A commit cannot read before it writes (see Database), so each of its conditions is an `add` that fails if the
// key is taken: the next revision's row in the log, and the mark that a later leader leaves on a retired epoch.
import type { EntityStore } from "../../src/store/index.ts";
import { readRows } from "./collection-rows.ts";
import { planCommit } from "./commit-plan.ts";
import { Database, type IndexedDbOptions, KeyTaken } from "./database.ts";
import { countOf, createStores, type LogRow, type StateRow, space, within } from "./layout.ts";

type Fence = [group: string, epoch: number];

/** A log row guards its revision for at least this long. A commit that builds on an older load is refused. */
const guardTime = 3_600_000;
const pruneEvery = 100;
const retiredEpochsKept = 10_000;

/**
 * Keeps entities in the browser, in the database `isodispatch:<name>`. Call them through `tabs.leader`. A method must
 * finish within an hour.
 */
export function indexedDbStore(name: string, options: IndexedDbOptions = {}): EntityStore {
  const database = new Database(`isodispatch:${name}`, createStores, options);
  /** The loaded states whose rows name no revision, and so can stay as they are through a commit. */
  const keepable = new WeakSet<Uint8Array>();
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
      const issue = (transaction: IDBTransaction) => {
        const log = transaction.objectStore("log");
        return [
          transaction.objectStore("states").get([entity, address]) as IDBRequest<StateRow | undefined>,
          callId === undefined
            ? undefined
            : (log.index("call").getAll([entity, address, callId]) as IDBRequest<LogRow[]>),
          log.openKeyCursor(history(), "prev"),
        ] as const;
      };
      const [state, calls, last] = await database.read(["states", "log"], issue, true);
      const logged = (last?.primaryKey as [string, string, number] | undefined)?.[2];
      if (state && state.revision === undefined) keepable.add(state.state);
      return {
        revision: state?.revision ?? logged ?? 0,
        state: state?.state,
        call: calls?.at(-1)?.record,
      };
    },

    async commit(key, commit) {
      const { entity, address } = key;
      const { state, keepsState, loadedAt, fence } = commit;
      const now = Date.now();
      // A state that was loaded before the site's data was cleared must not come back.
      let isStale = loadedAt < database.takenAt;
      if (isStale || now - loadedAt > guardTime) return "conflict";
      const writes = await planCommit(database, key, { ...commit, expires: Math.max(commit.expires, now + guardTime) });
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
          for (const write of writes) write(transaction.objectStore("log"));
          const states = transaction.objectStore("states");
          if (!state) states.delete([entity, address]);
          else if (!(keepsState && keepable.has(state))) states.put({ state } satisfies StateRow, [entity, address]);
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

    readRows: (key, range) => readRows(database, key, range),

    async listDue(entity, limit) {
      if (limit < 1) return [];
      const [found] = await database.read(["log"], (transaction) => [
        transaction.objectStore("log").index("call").getAll(within(space.due, entity), countOf(limit)) as IDBRequest<
          { address: string; due: number }[]
        >,
      ]);
      return found.map(({ address, due }) => ({ address, due }));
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
