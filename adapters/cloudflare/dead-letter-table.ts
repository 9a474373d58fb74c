import type { ErrorCode } from "../../src/core/index.ts";
import type { DeadLetter } from "../../src/queue/index.ts";
import type { ObjectStorage, SqlValue } from "./host.ts";
import { storedVersion } from "./schema.ts";

const version = 1;

/** A run of letters, oldest first. */
export interface PageRequest {
  /** Only letters after this position. */
  after: number;
  /** Only letters up to this position. */
  through: number | undefined;
  ids: readonly string[] | undefined;
  limit: number;
}

/** The letters, the position of the last of them, and that of the newest in the table. */
export interface Page {
  letters: DeadLetter[];
  last: number;
  newest: number;
}

/** The dead letters of one queue, in its object's SQLite. */
export class DeadLetterTable {
  readonly #storage: ObjectStorage;

  constructor(storage: ObjectStorage) {
    this.#storage = storage;
  }

  /** A message comes again if its acknowledgement was lost. The first letter stays, since it has the real error. */
  add({ id, call, attempts, error, at, bytes }: DeadLetter): void {
    if (!this.#exists()) this.#create();
    const values = [id, call ? JSON.stringify(call) : null, attempts, error.code, error.message, at, bytes];
    this.#run(
      "INSERT INTO isodispatch_letters SELECT NULL, ?, ?, ?, ?, ?, ?, ? WHERE true ON CONFLICT DO NOTHING",
      ...values,
    );
  }

  count(): number {
    return Number(this.#run("SELECT COUNT(*) AS count FROM isodispatch_letters")[0]?.count ?? 0);
  }

  page({ after, through, ids, limit }: PageRequest): Page {
    const newest = Number(this.#run("SELECT MAX(position) AS newest FROM isodispatch_letters")[0]?.newest ?? 0);
    const named = ids ? "AND id IN (SELECT value FROM json_each(?))" : "";
    const rows = this.#run(
      `SELECT * FROM isodispatch_letters WHERE position > ? AND position <= ? ${named} ORDER BY position LIMIT ?`,
      after,
      through ?? newest,
      ...(ids ? [JSON.stringify(ids)] : []),
      limit,
    );
    return { letters: rows.map(toLetter), last: Number(rows.at(-1)?.position ?? after), newest };
  }

  remove(ids: readonly string[]): number {
    const query = "DELETE FROM isodispatch_letters WHERE id IN (SELECT value FROM json_each(?)) RETURNING id";
    return this.#run(query, JSON.stringify(ids)).length;
  }

  #exists(): boolean {
    return storedVersion(this.#storage, "isodispatch_letters_schema", version) > 0;
  }

  /** With AUTOINCREMENT no position is used twice, so a replay cannot meet the letters that it causes. */
  #create(): void {
    const { sql } = this.#storage;
    this.#storage.transactionSync(() => {
      sql.exec(`CREATE TABLE isodispatch_letters (position INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL UNIQUE,
        call TEXT, attempts INTEGER NOT NULL, code TEXT NOT NULL, message TEXT NOT NULL, at INTEGER NOT NULL,
        bytes BLOB NOT NULL)`);
      sql.exec("CREATE TABLE isodispatch_letters_schema (version INTEGER NOT NULL)");
      sql.exec("INSERT INTO isodispatch_letters_schema VALUES (?)", version);
    });
  }

  /** The tables come with the first letter, so that looking stores nothing. */
  #run(query: string, ...bindings: unknown[]): Record<string, SqlValue>[] {
    return this.#exists() ? this.#storage.sql.exec(query, ...bindings).toArray() : [];
  }
}

function toLetter(row: Record<string, SqlValue>): DeadLetter {
  return {
    id: String(row.id),
    call: typeof row.call === "string" ? { address: undefined, ...JSON.parse(row.call) } : undefined,
    attempts: Number(row.attempts),
    error: { code: row.code as ErrorCode, message: String(row.message) },
    at: Number(row.at),
    bytes: new Uint8Array(row.bytes as ArrayBuffer),
  };
}
