// Takes all that a server's store holds out as a sample, and puts a sample in.
import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import type { EntityStore } from "isodispatch";
import { postgresStore } from "isodispatch/postgres";
import { sqliteStore } from "isodispatch/sqlite";
import { Pool } from "pg";
import { memoryStore } from "../../src/store/index.ts";
import { postgresPath, startPostgres } from "../homes/postgres.ts";
import { scratch } from "../homes/sqlite.ts";
import { writeDepot } from "./depot.ts";
import { tag, untag } from "./tagged.ts";

/** The commits that a store of any kind is given, in order. */
export async function writeCommits(): Promise<unknown> {
  const [store, commits] = [memoryStore(), []];
  await writeDepot({
    ...store,
    commit(key, commit) {
      // JSON has no Infinity.
      commits.push({ key, ...commit, due: commit.due === Infinity ? "never" : commit.due });
      return store.commit(key, commit);
    },
  });
  return tag(commits);
}

export async function storeAfter(commits): Promise<EntityStore> {
  const store = memoryStore();
  for (const { key, due, ...commit } of untag(commits)) {
    const outcome = await store.commit(key, { ...commit, due: due === "never" ? Infinity : due });
    if (outcome !== "committed") throw new Error(`a commit of the sample was ${outcome}`);
  }
  return store;
}

export async function writeSqlite(): Promise<Uint8Array> {
  const { path, remove } = scratch();
  await writeDepot(sqliteStore(path));
  const file = readFileSync(path);
  remove();
  return file;
}

/** The tables and functions as plain SQL, which any later PostgreSQL takes. */
export async function dumpPostgres(url: string): Promise<string> {
  const flags = ["--inserts", "--no-owner", url];
  const { stdout } = await promisify(execFile)(join(postgresPath, "pg_dump"), flags);
  // These lines are for psql, and differ each time.
  return stdout.replace(/^\\(un)?restrict .*\n/gm, "");
}

export async function writePostgres(): Promise<string> {
  const postgres = await startPostgres();
  const pool = new Pool({ connectionString: await postgres.database() });
  await writeDepot(postgresStore(pool));
  await pool.end();
  return dumpPostgres(pool.options.connectionString).finally(postgres.stop);
}
