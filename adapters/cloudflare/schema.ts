import { DispatchError } from "../../src/core/index.ts";
import type { ObjectStorage } from "./host.ts";

const version = 1;

/** A record is split over rows that are numbered by `part`. */
const tables = {
  isodispatch_schema: "(version INTEGER NOT NULL)",
  isodispatch_revisions: "(entity TEXT PRIMARY KEY, revision INTEGER NOT NULL) WITHOUT ROWID",
  isodispatch_states: "(entity TEXT NOT NULL, part INTEGER NOT NULL, bytes BLOB NOT NULL, PRIMARY KEY (entity, part))",
  isodispatch_calls: `(entity TEXT NOT NULL, id TEXT NOT NULL, part INTEGER NOT NULL, expires INTEGER NOT NULL,
    bytes BLOB NOT NULL, PRIMARY KEY (entity, id, part))`,
};

function tableNames({ sql }: ObjectStorage): string[] {
  const rows = sql.exec("SELECT name FROM sqlite_master WHERE type = 'table'").toArray();
  return rows.map((row) => String(row.name));
}

/** Whether our tables exist. It throws if they are not of this version. */
export function hasSchema(storage: ObjectStorage): boolean {
  return hasVersion(storage, "isodispatch_schema", version);
}

/** Whether a table that holds a schema's version exists. It throws if that is another version. */
export function hasVersion(storage: ObjectStorage, table: string, version: number): boolean {
  if (!tableNames(storage).includes(table)) return false;
  const found = storage.sql.exec(`SELECT version FROM ${table}`).toArray()[0]?.version;
  if (found === version) return true;
  if (typeof found !== "number" || found < version)
    throw new DispatchError("data-loss", "this Durable Object's schema version is damaged; it was left as it is");
  throw new DispatchError(
    "failed-precondition",
    `this Durable Object is stored in schema ${found}, and this release of isodispatch reads ${version}; update it`,
  );
}

export function createSchema({ sql }: ObjectStorage): void {
  for (const [name, columns] of Object.entries(tables)) sql.exec(`CREATE TABLE ${name} ${columns}`);
  sql.exec("CREATE INDEX isodispatch_calls_by_expiry ON isodispatch_calls (expires)");
  sql.exec("INSERT INTO isodispatch_schema VALUES (?)", version);
}

/** Only `deleteAll` frees the database itself, but it would also take what a subclass has stored. */
export async function dropSchema(storage: ObjectStorage): Promise<void> {
  const isShared =
    tableNames(storage).some((name) => !Object.hasOwn(tables, name) && !/^(_cf_|sqlite_|__miniflare)/.test(name)) ||
    [...storage.kv.list({ limit: 1 })].length > 0;
  if (!isShared) return storage.deleteAll();
  storage.transactionSync(() => {
    for (const name of Object.keys(tables)) storage.sql.exec(`DROP TABLE ${name}`);
  });
}
