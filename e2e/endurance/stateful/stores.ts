// Entities on each server store, called in the process that serves them.
import { Dispatcher, type EntityStore } from "isodispatch";
import { postgresStore } from "isodispatch/postgres";
import { Pool } from "pg";
import { startPostgres } from "../../homes/postgres.ts";
import { liveBytes } from "../memory.ts";
import type { Part } from "./parts.ts";
import { countRows, sqliteFile } from "./sqlite-file.ts";
import { tally } from "./tally.ts";
import { tallyCalls } from "./tally-calls.ts";

async function onStore(store: EntityStore, stored: Part["stored"], remove: () => unknown): Promise<Part> {
  const home = new Dispatcher({ name: "home", services: [tally], store });
  await home.start();
  return {
    ...tallyCalls({ addresses: 64, width: 100, destOf: () => home }),
    stored,
    liveBytes,
    async stop() {
      await home.stop();
      await remove();
    },
  };
}

export function onSqlite(): Promise<Part> {
  const { store, stored, remove } = sqliteFile();
  return onStore(store, stored, remove);
}

export async function onPostgres(): Promise<Part> {
  const postgres = await startPostgres();
  const pool = new Pool({ connectionString: await postgres.database(), max: 4 });
  async function stored() {
    const { rows } = await pool.query(`${countRows}, pg_database_size(current_database()) AS bytes`);
    return Object.fromEntries(Object.entries(rows[0]).map(([name, count]) => [name, Number(count)]));
  }
  return onStore(postgresStore(pool), stored, async () => {
    // The pool does not wait for its connections to close, and the server's end would be an error on those.
    await pool.on("error", () => {}).end();
    await postgres.stop();
  });
}
