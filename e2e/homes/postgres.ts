import { type ChildProcess, execFile, spawn } from "node:child_process";
import { chownSync, globSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { createDest, type Dest, DispatchError, invoke } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import { Client } from "pg";
import { unique } from "../behaviour/check.ts";
import { freePort } from "../harness/ports.ts";
import { findProgram } from "../harness/programs.ts";
import { runScript, serverOf, stopProcess } from "../harness/servers.ts";

const initdb =
  process.env.INITDB ?? globSync("/usr/lib/postgresql/*/bin/initdb").sort().at(-1) ?? findProgram("initdb");
export const postgresPath = initdb && dirname(initdb);
export const installPostgres = "apt-get install postgresql";

/** A PostgreSQL of our own on a free loopback port. Only a durable one syncs its log before each answer. */
export async function startPostgres({ durable = false } = {}) {
  if (!postgresPath) throw new Error(`this needs PostgreSQL: ${installPostgres}`);
  const port = await freePort();

  const folder = mkdtempSync(join(tmpdir(), "isodispatch-postgres-"));
  // It will not run as root, so it is then run as nobody.
  const user = process.getuid() === 0 ? { uid: 65534, gid: 65534 } : undefined;
  if (user) chownSync(folder, user.uid, user.gid);
  const how = { ...user, cwd: folder, env: { LC_ALL: "C" } };
  const [data, password] = [join(folder, "data"), unique()];
  writeFileSync(join(folder, "password"), password, { mode: 0o644 });
  const setup = ["-D", data, "-U", "app", "--pwfile=password", "-A", "scram-sha-256", "-E", "UTF8", "--no-sync"];
  await promisify(execFile)(initdb, setup, how);

  const settings = { port, listen_addresses: "127.0.0.1", unix_socket_directories: "", fsync: durable };
  const flags = Object.entries(settings).map(([name, value]) => `--${name}=${value}`);
  let child: ChildProcess;
  const start = () =>
    new Promise<void>((resolve, reject) => {
      let log = "";
      child = spawn(join(postgresPath, "postgres"), ["-D", data, ...flags], { ...how, stdio: "pipe" });
      child.on("exit", () => reject(new Error(`PostgreSQL ended:\n${log}`)));
      child.stderr.on("data", (text) => {
        log = log.slice(-4000) + text;
        if (log.includes("ready to accept connections")) resolve();
      });
    });
  const abandon = () => child.kill("SIGQUIT");
  process.once("exit", abandon);
  await start();

  const urlOf = (name: string) => `postgres://app:${password}@127.0.0.1:${port}/${name}`;
  /** It ends with no checkpoint, and recovers from its log at the next start. */
  const crash = () => stopProcess(child, "SIGQUIT");
  return {
    port,
    data,
    start,
    crash,
    /** Makes a database, and gives its URL. */
    async database(options = "") {
      const name = `db_${unique()}`;
      await query(urlOf("postgres"), `CREATE DATABASE ${name} TEMPLATE template0 ${options}`);
      return urlOf(name);
    },
    async stop() {
      process.off("exit", abandon);
      await crash();
      rmSync(folder, { recursive: true });
    },
  };
}

export type Postgres = Awaited<ReturnType<typeof startPostgres>>;

/** Runs SQL on a connection of its own. */
export async function query(url: string, sql: string, values?: unknown[]) {
  const client = new Client(url);
  await client.connect();
  return (await client.query(sql, values).finally(() => client.end())).rows;
}

/** A process that serves the database. Its `dest` follows it through restarts. */
async function startHome(url: string) {
  let outbound: Dest | undefined;
  let child: ChildProcess;
  async function start() {
    child = runScript("node", "e2e/homes/postgres.fixture.ts", [url]);
    outbound = fetchOutbound({ url: (await serverOf(child)).url });
  }
  async function stop() {
    outbound = undefined;
    await stopProcess(child);
  }
  await start();
  const dest = createDest(async (ctx, message, kind) => {
    if (!outbound) throw new DispatchError("unavailable", "the home is down");
    return invoke(outbound, kind, ctx, message);
  });
  return { dest, start, stop };
}

/** Three processes on one database. `dest` takes them in turn. */
export async function startHomes(postgres: Postgres, url: string) {
  const homes = await Promise.all([url, url, url].map(startHome));
  let [calls, kills] = [0, 0];
  return {
    homes,
    dest: createDest((ctx, message, kind) => invoke(homes[calls++ % 3].dest, kind, ctx, message)),
    /** In turn: a process, PostgreSQL, two processes, a process, and everything at once. */
    async kill() {
      const [one, two, three] = [0, 1, 2].map((n) => homes[(kills + n) % 3]);
      const server = { stop: postgres.crash, start: postgres.start };
      const victims = [[one], [server], [one, two], [one], [server, one, two, three]][kills++ % 5];
      await Promise.all(victims.map((victim) => victim.stop()));
      await Promise.all(victims.map((victim) => victim.start()));
    },
    stop: () => Promise.all(homes.map((home) => home.stop())),
  };
}
