import { clearTimeout, setTimeout } from "node:timers";
import { guardTime } from "./commit.ts";
import type { Connection } from "./connection.ts";
import type { Database } from "./database.ts";

const interval = 1000;
/** A step holds up the process, so it takes this many rows at a time until its milliseconds are spent. */
const batch = 100;
const stepTime = 10;

/** Removes expired calls, cleared rows and deleted entities, a step at a time. */
export class Pruner {
  /** The ids of deleted entities that were loaded. A call may be about to commit their next revision. */
  readonly spared: Set<number> = new Set();
  readonly #database: Database;
  #nextAt = 0;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(database: Database) {
    this.#database = database;
  }

  /** Takes a step if one is due, and calls `again` later while there is more to do. */
  async step(again: () => void): Promise<void> {
    if (performance.now() < this.#nextAt) return;
    this.stop();
    // If this fails, a later step does its work, and the calls that fail likewise say why.
    const hasMore = await this.#database.write((connection) => this.#prune(connection)).catch(() => false);
    if (hasMore) this.#timer = setTimeout(again, stepTime).unref();
    else this.#nextAt = performance.now() + interval;
  }

  /** Makes the next step due at once. */
  hurry(): void {
    this.#nextAt = 0;
  }

  stop(): void {
    clearTimeout(this.#timer);
  }

  #prune(connection: Connection): boolean {
    for (const start = performance.now(); performance.now() - start < stepTime; ) {
      const found = [pruneCalls(connection), pruneRows(connection), this.#pruneEntities(connection)];
      if (!found.includes(true)) return false;
    }
    return true;
  }

  #pruneEntities(connection: Connection): boolean {
    const deleted = connection.all<{ id: number; is_needed: number }>(
      `SELECT id, has_trash OR EXISTS (SELECT 1 FROM isodispatch_calls WHERE owner = e.id) AS is_needed
      FROM isodispatch_entities AS e WHERE forget_at <= ? LIMIT ${batch}`,
      Date.now(),
    );
    for (const { id, is_needed } of deleted) {
      if (this.spared.delete(id) || is_needed)
        connection.run("UPDATE isodispatch_entities SET forget_at = ? WHERE id = ?", Date.now() + guardTime, id);
      else connection.run("DELETE FROM isodispatch_entities WHERE id = ?", id);
    }
    return deleted.length > 0;
  }
}

function pruneCalls(connection: Connection): boolean {
  const expired = `SELECT rowid FROM isodispatch_calls WHERE expires <= ? LIMIT ${batch}`;
  return connection.run(`DELETE FROM isodispatch_calls WHERE rowid IN (${expired})`, Date.now()) > 0;
}

function pruneRows(connection: Connection): boolean {
  const owner = connection.get<{ id: number; generation: number }>(
    "SELECT id, generation FROM isodispatch_entities WHERE has_trash = 1 LIMIT 1",
  );
  if (!owner) return false;
  const cleared = `SELECT rowid FROM isodispatch_rows WHERE owner = ? AND generation > 0 AND generation < ? LIMIT ${batch}`;
  if (connection.run(`DELETE FROM isodispatch_rows WHERE rowid IN (${cleared})`, owner.id, owner.generation) < batch)
    connection.run("UPDATE isodispatch_entities SET has_trash = 0 WHERE id = ?", owner.id);
  return true;
}
