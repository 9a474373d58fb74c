import { checkOptions, misuse } from "../../src/setup/index.ts";
import type { EntityStore } from "../../src/store/index.ts";
import type { Connection } from "./connection.ts";
import { Database } from "./database.ts";
import { OtherWriters } from "./other-writers.ts";
import { Pruner } from "./pruner.ts";
import { listDue, readEntity, readRows } from "./reads.ts";
import { Writer } from "./writer.ts";

/** How writes reach the disk. */
export interface SqliteOptions {
  /** `strict`, the default, waits for the disk. `relaxed` is faster, and may lose the last writes in a power cut. */
  durability?: "strict" | "relaxed" | undefined;
}

export const durabilities = ["strict", "relaxed"] as const;

/**
 * Keeps entities in a SQLite file, on Node, Deno or Bun. The file and its folders are made on first use, and a
 * dispatcher's `stop` closes it. `":memory:"` needs no file, and lasts as long as this object.
 *
 * Commits of one turn of the event loop share their wait for the disk. Processes on one file hear of each other's
 * commits and timers within about 200 ms. What has expired or was deleted is removed after commits, 10 ms at a time, but
 * for one small row that refuses a stale commit for an hour. The file reuses that space, and shrinks only on `VACUUM`.
 */
export function sqliteStore(path: string, options: SqliteOptions = {}): EntityStore {
  if (typeof path !== "string" || !path.trim() || path.includes("\0"))
    throw misuse('sqliteStore needs the path of a file, such as "app.db", or ":memory:"');
  if (/^(file|sqlite):/i.test(path)) throw misuse('sqliteStore takes a path, such as "app.db", not a URL');
  if (/^~[/\\]/.test(path)) throw misuse('sqliteStore does not expand "~"; give the whole path');
  checkOptions("sqliteStore", options, ["durability"]);
  const { durability = "strict" } = options;
  if (!durabilities.includes(durability)) throw misuse('durability of sqliteStore must be "strict" or "relaxed"');

  const database = new Database(path, durability === "strict");
  const others = new OtherWriters(database);
  const pruner = new Pruner(database);
  const writer = new Writer(database, others, pruner);
  const read = <T>(work: (connection: Connection) => T): Promise<T> =>
    database.read((connection) => {
      others.begin(connection);
      return work(connection);
    });

  return {
    load: (key, callId) =>
      read((connection) => {
        const found = readEntity(connection, key, callId);
        if (found?.forget_at) pruner.spared.add(found.id);
        else if (found) pruner.spared.delete(found.id);
        return { revision: found?.revision ?? 0, state: found?.state ?? undefined, call: found?.call ?? undefined };
      }),
    commit: (key, commit) => writer.commit(key, commit),
    readRows: (key, range) => read((connection) => readRows(connection, key, range)),
    listDue: (entity, limit) => read((connection) => listDue(connection, entity, limit)),
    onOtherCommit: (listener) => others.listen(listener),
    async releaseResources() {
      await writer.finish();
      database.close();
    },
  };
}
