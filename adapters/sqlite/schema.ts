import { DispatchError } from "../../src/core/index.ts";
import type { Connection } from "./connection.ts";

const version = 1;

/**
 * An `owner` is the id of an entity at an address. Records are last in their rows, and in no index, since they may be large.
 * Times are REAL, which also holds Infinity.
 */
const definitions = [
  // `writes` counts transactions, and an entity's `written` is its last one, so that a process can tell what another did.
  "TABLE isodispatch_store (version INTEGER NOT NULL, writes INTEGER NOT NULL)",
  // `forget_at` is set while the entity holds nothing. `has_trash` is set while rows of an earlier generation may remain.
  `TABLE isodispatch_entities (id INTEGER PRIMARY KEY, revision INTEGER NOT NULL, written INTEGER NOT NULL,
    generation INTEGER NOT NULL, has_trash INTEGER NOT NULL, due REAL, forget_at REAL,
    entity TEXT NOT NULL, address TEXT NOT NULL)`,
  "UNIQUE INDEX isodispatch_entities_by_name ON isodispatch_entities (entity, address)",
  "INDEX isodispatch_entities_by_write ON isodispatch_entities (written)",
  "INDEX isodispatch_entities_due ON isodispatch_entities (entity, due) WHERE due IS NOT NULL",
  "INDEX isodispatch_entities_deleted ON isodispatch_entities (forget_at) WHERE forget_at IS NOT NULL",
  "INDEX isodispatch_entities_with_trash ON isodispatch_entities (has_trash) WHERE has_trash = 1",
  "TABLE isodispatch_states (owner INTEGER PRIMARY KEY, record BLOB NOT NULL)",
  // Clearing the rows starts a new generation, at the same cost for any number. The outbox stays in generation 0.
  `TABLE isodispatch_rows (owner INTEGER NOT NULL, generation INTEGER NOT NULL, collection TEXT NOT NULL,
    key BLOB NOT NULL, record BLOB NOT NULL)`,
  "UNIQUE INDEX isodispatch_rows_by_key ON isodispatch_rows (owner, generation, collection, key)",
  // `large_at` is where a large record would start, if its owner's large records were laid end to end.
  `TABLE isodispatch_calls (owner INTEGER NOT NULL, id TEXT NOT NULL, expires REAL NOT NULL, large_at INTEGER,
    brief BLOB, record BLOB NOT NULL)`,
  "UNIQUE INDEX isodispatch_calls_by_id ON isodispatch_calls (owner, id)",
  "INDEX isodispatch_calls_by_expiry ON isodispatch_calls (expires)",
  "INDEX isodispatch_calls_large ON isodispatch_calls (owner, large_at) WHERE large_at IS NOT NULL",
];

/** Text for a TEXT column, with JSON's escapes: a driver would merge lone surrogates, and Deno's stops at a NUL. */
export function toColumn(text: string): string {
  return JSON.stringify(text).slice(1, -1);
}

export function fromColumn(column: string): string {
  return JSON.parse(`"${column}"`);
}

/** Whether our tables exist. It throws if they are not of this version. */
export function hasSchema(connection: Connection): boolean {
  const exists = Boolean(connection.get("SELECT 1 FROM sqlite_master WHERE name = 'isodispatch_store'"));
  if (exists) checkVersion(connection);
  return exists;
}

export function checkVersion(connection: Connection): void {
  const found = connection.get<{ version: unknown }>("SELECT version FROM isodispatch_store")?.version;
  if (found === version) return;
  if (typeof found !== "number" || found < version)
    throw new DispatchError("data-loss", "the SQLite store's schema version is damaged; it was left as it is", {
      reason: "store-damaged",
    });
  throw new DispatchError(
    "failed-precondition",
    `the SQLite store is in schema ${found}, and this release of isodispatch reads ${version}; update it`,
  );
}

export function createSchema(connection: Connection): void {
  connection.transact(() => {
    // Another process may have been first.
    if (hasSchema(connection)) return;
    for (const definition of definitions) connection.run(`CREATE ${definition}`);
    connection.run("INSERT INTO isodispatch_store VALUES (?, 0)", version);
  });
}
