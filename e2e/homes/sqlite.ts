import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { createDest, type Dest, DispatchError, invoke } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import { runScript, serverOf } from "../harness/servers.ts";

export const sqliteRuntimes = ["node", "deno", "bun"] as const;
export type SqliteRuntime = (typeof sqliteRuntimes)[number];

/** A new folder, with the path of a database in it. */
export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), "isodispatch-sqlite-"));
  return { folder, path: join(folder, "app.db"), remove: () => rmSync(folder, { recursive: true, force: true }) };
}

/** Runs one statement on a connection of its own. */
export function query(path: string, sql: string) {
  const database = new DatabaseSync(path, { timeout: 10_000 });
  try {
    return database.prepare(sql).all();
  } finally {
    database.close();
  }
}

/** A process that serves `path`. Its `dest` follows it through restarts. */
export async function startSqliteHome(runtime: SqliteRuntime, path: string) {
  let outbound: Dest | undefined;
  async function launch() {
    const server = await serverOf(runScript(runtime, "e2e/homes/sqlite.fixture.ts", [path]));
    outbound = fetchOutbound({ url: server.url });
    return server;
  }
  let server = await launch();
  async function stop(signal?: NodeJS.Signals) {
    outbound = undefined;
    await server.stop(signal);
  }
  async function start() {
    server = await launch();
  }
  const dest = createDest(async (ctx, message, kind) => {
    if (!outbound) throw new DispatchError("unavailable", "the home is down");
    return invoke(outbound, kind, ctx, message);
  });
  return { dest, start, stop, kill: () => stop("SIGKILL").then(start) };
}
