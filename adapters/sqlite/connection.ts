import type { DatabaseSync, SQLInputValue, StatementSync } from "node:sqlite";
import { DispatchError } from "../../src/core/index.ts";

function loadSqlite(): typeof import("node:sqlite") {
  // Not an import, which would fail as this module loads, and without saying what to do.
  const sqlite = process.getBuiltinModule?.("node:sqlite");
  if (sqlite) return sqlite;
  throw new DispatchError(
    "failed-precondition",
    "sqliteStore needs node:sqlite, which this runtime lacks; use Node 22.13 or later, or a recent Deno or Bun",
  );
}

/** An open database that keeps its prepared statements. It never waits for a lock, which would stop the whole process. */
export class Connection {
  readonly #database: DatabaseSync;
  readonly #statements = new Map<string, StatementSync>();

  /** `locate` gives the path. It is not called on a runtime that could not open it. */
  constructor(locate: () => string) {
    const { DatabaseSync } = loadSqlite();
    this.#database = new DatabaseSync(locate());
  }

  /** Gives the number of rows that changed. */
  run(sql: string, ...values: SQLInputValue[]): number {
    return Number(this.#prepare(sql).run(...values).changes);
  }

  get<Row>(sql: string, ...values: SQLInputValue[]): Row | undefined {
    return this.#prepare(sql).get(...values) as Row | undefined;
  }

  all<Row>(sql: string, ...values: SQLInputValue[]): Row[] {
    return this.#prepare(sql).all(...values) as Row[];
  }

  /** Reads no further than its caller does. */
  iterate<Row>(sql: string, ...values: SQLInputValue[]): Iterable<Row> {
    return this.#prepare(sql).iterate(...values) as Iterable<Row>;
  }

  /** Takes the write lock first, so that what `work` reads still holds when it writes. */
  transact<T>(work: () => T): T {
    this.run("BEGIN IMMEDIATE");
    try {
      const result = work();
      this.run("COMMIT");
      return result;
    } catch (error) {
      try {
        this.run("ROLLBACK");
      } catch {
        // After some errors, such as a full disk, SQLite has rolled back already.
      }
      throw error;
    }
  }

  close(): void {
    this.#database.close();
  }

  #prepare(sql: string): StatementSync {
    let statement = this.#statements.get(sql);
    if (!statement) this.#statements.set(sql, (statement = this.#database.prepare(sql)));
    return statement;
  }
}
