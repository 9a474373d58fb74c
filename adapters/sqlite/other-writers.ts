import { clearInterval, setInterval } from "node:timers";
import type { OtherCommit } from "../../src/store/index.ts";
import type { Connection } from "./connection.ts";
import type { Database } from "./database.ts";
import { fromColumn } from "./schema.ts";

const pollInterval = 200;
const mostNotices = 2000;

type Notice = OtherCommit | undefined;

function countOf(connection: Connection): number {
  return connection.get<{ writes: number }>("SELECT writes FROM isodispatch_store")?.writes ?? 0;
}

/**
 * Notices the commits of other processes, by a count of writes that runs ahead of this one's. Without it, a timer that
 * the old process of a deploy sets last would wait for the next restart.
 */
export class OtherWriters {
  readonly #database: Database;
  readonly #listeners = new Set<{ tell(notice: Notice): void }>();
  /** The last write that listeners need not hear of. */
  #seen: number | undefined;
  #timer: ReturnType<typeof setInterval> | undefined;

  constructor(database: Database) {
    this.#database = database;
  }

  listen(tell: (notice: Notice) => void): () => void {
    const listener = { tell };
    this.#listeners.add(listener);
    if (!this.#timer) {
      this.#seen = undefined;
      // If it cannot be opened, the next use says why.
      this.#database.read((connection) => this.begin(connection)).catch(() => {});
      this.#timer = setInterval(() => this.#poll(), pollInterval).unref();
    }
    return () => {
      this.#listeners.delete(listener);
      if (this.#listeners.size > 0) return;
      clearInterval(this.#timer);
      this.#timer = undefined;
    };
  }

  /** Comes before each read. Whatever is written after the first is news. */
  begin(connection: Connection): void {
    this.#seen ??= countOf(connection);
  }

  /** Like `database.write`, for a write that others should notice. `work` marks what it changes with its number. */
  async announce<T>(work: (connection: Connection, write: number) => T): Promise<T> {
    let write = 0;
    const result = await this.#database.write((connection) => {
      write = countOf(connection) + 1;
      connection.run("UPDATE isodispatch_store SET writes = ?", write);
      return work(connection, write);
    });
    if (this.#seen === write - 1) this.#seen = write;
    return result;
  }

  async #poll(): Promise<void> {
    if (!this.#database.isOpen) return;
    const notices = await this.#database.read((connection) => this.#news(connection)).catch(() => []);
    for (const notice of notices) for (const { tell } of this.#listeners) tell(notice);
  }

  /** This includes what this process wrote after another, since that may hide the other's change. */
  #news(connection: Connection): Notice[] {
    const count = countOf(connection);
    const seen = this.#seen ?? count;
    const changed = connection.all<{ entity: string; address: string; due: number | null }>(
      `SELECT entity, address, due FROM isodispatch_entities WHERE written > ? AND written <= ? LIMIT ${mostNotices}`,
      seen,
      count,
    );
    this.#seen = count;
    if (changed.length === mostNotices || count < seen) return [undefined];
    return changed.map(({ entity, address, due }) => ({
      entity: fromColumn(entity),
      address: fromColumn(address),
      due: due ?? undefined,
    }));
  }
}
