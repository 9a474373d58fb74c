import { DispatchError, messageOf } from "../../src/core/index.ts";
import type { ObjectStorage, SqlValue } from "./host.ts";
import { dropSchema, schemaVersion, storedVersion, upgradeSchema } from "./schema.ts";

/**
 * Our tables in an object's SQLite. They are made or migrated by the first write, so that a read stores nothing and
 * works on a full disk.
 *
 * Each insert must be from a SELECT, and each update must set a NOT NULL column of a range of rows, so that on a full
 * disk SQLite undoes only that statement. Otherwise it ends the runtime's own transaction, and the runtime then resets the
 * object and drops its sockets.
 */
export class Database {
  readonly #storage: ObjectStorage;
  #isLatest = false;

  constructor(storage: ObjectStorage) {
    this.#storage = storage;
  }

  /** The schema's version, or 0 if there are no tables. */
  version(): number {
    const version = this.#isLatest ? schemaVersion : storedVersion(this.#storage, "isodispatch_schema", schemaVersion);
    this.#isLatest = version === schemaVersion;
    return version;
  }

  isLatest(): boolean {
    return this.version() === schemaVersion;
  }

  run(query: string, ...bindings: unknown[]): Record<string, SqlValue>[] {
    return this.#storage.sql.exec(query, ...bindings).toArray();
  }

  /** Runs a statement that gives no rows, and tells whether it wrote any. */
  change(query: string, ...bindings: unknown[]): boolean {
    const cursor = this.#storage.sql.exec(query, ...bindings);
    if (cursor.rowsWritten !== undefined) return cursor.rowsWritten > 0;
    // A wrapper around the storage may give only the rows.
    cursor.toArray();
    return this.run("SELECT changes() AS count")[0]?.count !== 0;
  }

  /** The time in the column `time` of a query's first row, or `Infinity`. */
  time(query: string, ...bindings: unknown[]): number {
    return Number(this.run(query, ...bindings)[0]?.time ?? Infinity);
  }

  /** One transaction. `makeRoom` runs ahead of a migration, if there are tables. */
  write<T>(work: () => T, whenFull: () => string, makeRoom?: () => void): T {
    const version = this.version();
    try {
      return this.#storage.transactionSync(() => {
        if (version > 0) makeRoom?.();
        if (version < schemaVersion) upgradeSchema(this.#storage, version);
        return work();
      });
    } catch (cause) {
      if (!/SQLITE_FULL/.test(messageOf(cause))) throw cause;
      throw new DispatchError("resource-exhausted", whenFull(), { reason: "store-full", cause });
    }
  }

  /** What the object keeps of itself, beside the schema's version. */
  fact(name: "address" | "own_alarm"): SqlValue {
    return this.isLatest() ? (this.run(`SELECT ${name} FROM isodispatch_schema`)[0]?.[name] ?? null) : null;
  }

  /** Call it within `write`. */
  setFact(name: "address" | "own_alarm", value: SqlValue): void {
    this.run(`UPDATE isodispatch_schema SET version = ?1, ${name} = ?2 WHERE ${name} IS NOT ?2`, schemaVersion, value);
  }

  drop(): Promise<void> {
    this.#isLatest = false;
    return dropSchema(this.#storage);
  }
}
