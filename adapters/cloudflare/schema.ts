import { DispatchError } from "../../src/core/index.ts";
import type { ObjectStorage } from "./host.ts";

export const schemaVersion = 2;

/** Version 1. A record is split over rows that are numbered by `part`. */
const firstTables = {
  // Version 2 adds the subclass's alarm time, and the address once it has sent a message.
  isodispatch_schema: "(version INTEGER NOT NULL)",
  // Version 2 adds when the entity's outbox is due, and a state of up to 32 KiB. Larger ones are in the next table.
  isodispatch_revisions: "(entity TEXT PRIMARY KEY, revision INTEGER NOT NULL) WITHOUT ROWID",
  isodispatch_states: "(entity TEXT NOT NULL, part INTEGER NOT NULL, bytes BLOB NOT NULL, PRIMARY KEY (entity, part))",
  isodispatch_calls: `(entity TEXT NOT NULL, id TEXT NOT NULL, part INTEGER NOT NULL, expires INTEGER NOT NULL,
    bytes BLOB NOT NULL, PRIMARY KEY (entity, id, part))`,
};

/** Version 2 only adds, so its migration copies nothing. No table has an index, since each entry in one is billed. */
const addedTables = {
  // Call records of up to 4 KiB. Larger ones are in `isodispatch_calls`.
  isodispatch_short_calls: `(entity TEXT NOT NULL, expires INTEGER NOT NULL, id TEXT NOT NULL, bytes BLOB NOT NULL,
    PRIMARY KEY (entity, expires, id)) WITHOUT ROWID`,
  // What takes the place of a large call record past `keepReplyBytes`.
  isodispatch_briefs: `(entity TEXT NOT NULL, revision INTEGER NOT NULL, id TEXT NOT NULL, size INTEGER NOT NULL,
    expires INTEGER NOT NULL, bytes BLOB NOT NULL, PRIMARY KEY (entity, revision)) WITHOUT ROWID`,
  // Collections, messages and timers. A record of over 900 bytes is in the next table.
  isodispatch_rows: `(entity TEXT NOT NULL, collection TEXT NOT NULL, key TEXT NOT NULL, first_part INTEGER,
    last_part INTEGER, bytes BLOB, PRIMARY KEY (entity, collection, key)) WITHOUT ROWID`,
  isodispatch_row_parts: "(part INTEGER PRIMARY KEY, bytes BLOB NOT NULL)",
};

const additions = [
  "ALTER TABLE isodispatch_schema ADD COLUMN address TEXT",
  "ALTER TABLE isodispatch_schema ADD COLUMN own_alarm INTEGER",
  "ALTER TABLE isodispatch_revisions ADD COLUMN due INTEGER",
  "ALTER TABLE isodispatch_revisions ADD COLUMN state BLOB",
];

const freeParts = `ON isodispatch_rows WHEN old.first_part NOT NULL
    BEGIN DELETE FROM isodispatch_row_parts WHERE part BETWEEN old.first_part AND old.last_part; END`;

function tableNames({ sql }: ObjectStorage): string[] {
  const rows = sql.exec("SELECT name FROM sqlite_master WHERE type = 'table'").toArray();
  return rows.map((row) => String(row.name));
}

/** The version that a table holds, or 0 if there is no such table. It throws if that is not one that we read. */
export function storedVersion(storage: ObjectStorage, table: string, latest: number): number {
  if (!tableNames(storage).includes(table)) return 0;
  const found = storage.sql.exec(`SELECT version FROM ${table}`).toArray()[0]?.version;
  if (typeof found !== "number" || !Number.isInteger(found) || found < 1)
    throw new DispatchError("data-loss", "this Durable Object's schema version is damaged; it was left as it is");
  if (found <= latest) return found;
  throw new DispatchError(
    "failed-precondition",
    `this Durable Object is stored in schema ${found}, and this release of isodispatch reads ${latest}; update it`,
  );
}

function createTables({ sql }: ObjectStorage, tables: Record<string, string>): void {
  for (const [name, columns] of Object.entries(tables)) sql.exec(`CREATE TABLE ${name} ${columns}`);
}

/** Brings the tables from version 1, or from nothing, to the latest. Call it in a transaction. */
export function upgradeSchema(storage: ObjectStorage, from: number): void {
  const { sql } = storage;
  if (from === 0) {
    createTables(storage, firstTables);
    sql.exec("CREATE INDEX isodispatch_calls_by_expiry ON isodispatch_calls (expires)");
    sql.exec("INSERT INTO isodispatch_schema VALUES (1)");
  } else {
    // On a full disk a CREATE would reset the object. This fails gently, or leaves free pages for what follows.
    sql.exec("INSERT INTO isodispatch_schema SELECT zeroblob(32768)");
    sql.exec("DELETE FROM isodispatch_schema WHERE typeof(version) = 'blob'");
  }
  createTables(storage, addedTables);
  for (const statement of additions) sql.exec(statement);
  for (const event of ["update", "delete"])
    sql.exec(`CREATE TRIGGER isodispatch_rows_${event} AFTER ${event} ${freeParts}`);
  sql.exec("UPDATE isodispatch_schema SET version = ?", schemaVersion);
}

/** Only `deleteAll` frees the database itself, but it would also take what a subclass has stored. */
export async function dropSchema(storage: ObjectStorage): Promise<void> {
  const ours = Object.keys({ ...firstTables, ...addedTables });
  const isShared =
    tableNames(storage).some((name) => !ours.includes(name) && !/^(_cf_|sqlite_|__miniflare)/.test(name)) ||
    [...storage.kv.list({ limit: 1 })].length > 0;
  if (!isShared) return storage.deleteAll();
  storage.transactionSync(() => {
    for (const name of ours) storage.sql.exec(`DROP TABLE IF EXISTS ${name}`);
  });
}
