import { Buffer } from "node:buffer";
import type { Context } from "../../src/core/index.ts";
import { checkOptions, misuse } from "../../src/setup/index.ts";
import type { EntityKey, EntityStore, RowRange, StoredRow } from "../../src/store/index.ts";
import { committer } from "./commit.ts";
import { Database, type PoolSource } from "./database.ts";
import { notStarted } from "./errors.ts";
import { Link } from "./link.ts";
import { digest, fromAscii, lockKey, ownerOf, toAscii, toBytes } from "./names.ts";
import type { PostgresPool } from "./pool.ts";
import type { PoolWithClient } from "./session.ts";
import { finite } from "./statement.ts";

export const defaultTimeout = 15_000;

/** How a {@link postgresStore} is set up. */
export interface PostgresStoreOptions {
  /** Where the connection for locks and notices goes, if the pool's go through a pooler in transaction mode. */
  directUrl?: string | undefined;
  /**
   * Milliseconds to get a connection, and for each answer, before PostgreSQL counts as lost. Default 15,000. A commit
   * of thousands of rows, or with `deleteState`, has ten times that.
   */
  responseTimeout?: number | undefined;
}

/**
 * Keeps entities in PostgreSQL, where any number of processes can share them. The pool stays yours to end.
 * The store's own connection keeps no process alive.
 *
 * Processes get an address in the order that they asked, and each address in use takes an entry of the server's lock
 * table. A call borrows from the pool for one statement at a time, so a pool of one cannot deadlock, and none is a named
 * prepared statement. A commit is as durable as your `synchronous_commit` and replication make it. Keys that share their
 * first 1,024 bytes are sorted each time that one is read.
 */
export function postgresStore(pool: PostgresPool, options: PostgresStoreOptions = {}): EntityStore {
  if (typeof (pool as PoolWithClient | undefined)?.Client !== "function")
    throw misuse("postgresStore needs a Pool of the pg package, as in postgresStore(new Pool({ connectionString }))");
  return storeOn({ get: async () => pool }, options);
}

export function storeOn(source: PoolSource, options: PostgresStoreOptions): EntityStore {
  checkOptions("postgresStore", options, ["directUrl", "responseTimeout"]);
  const { directUrl, responseTimeout = defaultTimeout } = options;
  if (typeof responseTimeout !== "number" || !(responseTimeout >= 1 && responseTimeout <= 86_400_000))
    throw misuse("responseTimeout of postgresStore must be from 1 to 86,400,000 milliseconds");
  if (directUrl !== undefined && !isPostgresUrl(directUrl))
    throw misuse("directUrl of postgresStore must be a postgres:// URL");
  const database = new Database(source, responseTimeout);
  const link = new Link(database, directUrl);
  const lockOf = (key: EntityKey, kind: "address" | "outbox"): Promise<string> =>
    database.open().then((place) => lockKey(place, ownerOf(key), kind), failUnstarted);

  return {
    async load(key, callId) {
      const owner = ownerOf(key);
      const [[revision, state, call] = []] = await database
        .query((place) => [
          "SELECT _revision::text, encode(_state, 'base64'), encode(_call, 'base64') FROM isodispatch_v1_load($1, $2, $3)",
          [owner, lockKey(place, owner, "commit"), callId === undefined ? null : digest(callId)],
        ])
        .catch(failUnstarted);
      return { revision: Number(revision), state: toBytes(state), call: toBytes(call) };
    },

    commit: committer(database, link),

    readRows: (key, range) => readRows(database, key, range),

    async listDue(entity, limit) {
      const rows = await database.query(() => [
        `SELECT address, due::text AS time FROM isodispatch_entities
          WHERE entity = $1 AND due IS NOT NULL ORDER BY due LIMIT $2`,
        [toAscii(entity), finite(limit)],
      ]);
      return rows.map(([address, due]) => ({ address: fromAscii(String(address)), due: Number(due) }));
    },

    async lockAddress(key, ctx) {
      return waitFor(link, await ctx.race(lockOf(key, "address")), ctx);
    },

    async claimOutbox(key) {
      const lock = await lockOf(key, "outbox");
      return new Promise((grant, refuse) => link.locks.want(lock, true, { grant, refuse }));
    },

    onOtherCommit(listener) {
      const own: typeof listener = (commit) => listener(commit);
      link.notices.listeners.add(own);
      link.wake();
      return () => void link.notices.listeners.delete(own);
    },

    joinTopic(topic, listener) {
      const membership = link.topics.join(topic, listener);
      link.wake();
      return membership;
    },

    releaseResources: () => link.release(),
  };
}

export function isPostgresUrl(text: unknown): boolean {
  return typeof text === "string" && /^postgres(ql)?:\/\//.test(text);
}

function failUnstarted(error: unknown): never {
  throw notStarted(error);
}

function waitFor(link: Link, lock: string, ctx: Context): Promise<() => void> {
  ctx.throwIfCancelled();
  let stopListening: () => void;
  return new Promise<() => void>((resolve, refuse) => {
    const giveUp = link.locks.want(lock, false, { grant: (release) => release && resolve(release), refuse });
    stopListening = ctx.onCancel((error) => {
      giveUp();
      refuse(error);
    });
  }).finally(() => stopListening());
}

async function readRows(database: Database, owner: EntityKey, range: RowRange): Promise<StoredRow[]> {
  const { collection, key, after, before, reverse = false, limit, maxBytes = Infinity } = range;
  // The key that follows another is that key and a NUL, and no key holds the byte 255.
  const from = key ?? (after === undefined ? "" : `${after}\0`);
  const end = key === undefined ? before : `${key}\0`;
  const bounds = [Buffer.from(from), end === undefined ? Buffer.of(255) : Buffer.from(end)];
  const rows = await database.query(() => [
    "SELECT encode(_key, 'base64'), encode(_record, 'base64') FROM isodispatch_v1_rows($1, $2, $3, $4, $5, $6, $7)",
    [ownerOf(owner), toAscii(collection), ...bounds, reverse, finite(limit), maxBytes],
  ]);
  return rows.map(([key, record]) => ({
    key: Buffer.from(String(key), "base64").toString(),
    record: toBytes(record) as Uint8Array,
  }));
}
