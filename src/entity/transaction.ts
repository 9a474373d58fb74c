import type { Context } from "../core/index.ts";
import type { Feeds } from "../feeds/index.ts";
import { Line } from "../outbox/index.ts";
import {
  type EntityCommit,
  type EntityKey,
  type EntityStore,
  lacking,
  leadershipKey,
  nameOf,
  notCommitted,
  RowBuffer,
  runSteps,
  type Steps,
  type StoredEntity,
  settled,
  storeSteps,
} from "../store/index.ts";

/** An address's rows and outbox, with the changes that are waiting for a commit. */
export class Changes {
  declare readonly rows: RowBuffer;
  readonly #store: EntityStore;
  readonly #key: EntityKey;
  #line: Promise<Line> | undefined;

  constructor(store: EntityStore, key: EntityKey) {
    this.rows = new RowBuffer(store, key);
    this.#store = store;
    this.#key = key;
  }

  /** Runs a step on the outbox after the earlier ones. Once one has failed, `finish` does. */
  readonly step = <T>(work: (line: Line) => Promise<T>): Promise<T> => {
    for (const member of ["readRows", "listDue"] as const)
      if (!this.#store[member]) throw lacking(this.#key, member, "ctx.outbox");
    const before = this.#line ?? Promise.resolve(new Line(this.rows, nameOf(this.#key)));
    const result = before.then(work);
    this.#line = result.then(() => before);
    this.#line.catch(() => {});
    return result;
  };

  /** When the outbox is next due, if it has changed. */
  finish(): Promise<number | undefined> | undefined {
    return this.#line?.then((line) => line.finish());
  }
}

/** What a commit holds beside rows. */
type Writes = Pick<EntityCommit, "state" | "keepsState" | "call" | "expires" | "due">;

/** One load, and at most one commit. Whoever begins it holds the address. */
export interface Transaction {
  readonly stored: StoredEntity;
  readonly changes: Changes;
  commit(writes: Writes): Steps<EntityCommit>;
}

export function* begin(
  ctx: Context,
  { store, feeds }: { store: EntityStore; feeds: Feeds | undefined },
  key: EntityKey,
  callId?: string,
): Steps<Transaction> {
  const leadership = ctx.get(leadershipKey);
  // Before the load, so that the last leader cannot commit between the two.
  const fence = leadership?.store === store ? yield* storeSteps(key, leadership.fence) : undefined;
  const loadedAt = Date.now();
  const stored = yield* storeSteps(key, () => (store.prompt ?? store).load(key, callId));
  const changes = new Changes(store, key);
  function* write(commit: EntityCommit): Steps<void> {
    // A caller that has been told of a failure should not find the call applied.
    ctx.throwIfCancelled();
    const outcome = yield* storeSteps(key, () => (store.prompt ?? store).commit(key, commit));
    if (outcome === "fenced") leadership?.onFenced();
    if (outcome !== "committed") throw notCommitted(key, outcome);
  }
  return {
    stored,
    changes,
    *commit(writes) {
      const { rows } = changes;
      const ofRows = rows.isChanged ? { clearsRows: rows.isCleared, rows: yield* settled(rows.changes()) } : undefined;
      const commit = { revision: stored.revision + 1, ...writes, ...ofRows, loadedAt, fence };
      yield* feeds
        ? settled(feeds.commit(key, stored, commit, async (stamped) => runSteps(write(stamped))))
        : write(commit);
      return commit;
    },
  };
}
