import { once } from "node:events";
import { text } from "node:stream/consumers";
import { client } from "isodispatch";
import { postgresStore } from "isodispatch/postgres";
import { storeCases } from "isodispatch/testing";
import { Pool } from "pg";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { unique } from "../behaviour/check.ts";
import { entityCases, runEntityCase } from "../behaviour/entity-cases.ts";
import { lacks } from "../harness/programs.ts";
import { runScript, stopProcess } from "../harness/servers.ts";
import { homeCases, runHomeCase } from "./cases.ts";
import { runLedger } from "./ledger.ts";
import { installPostgres, type Postgres, postgresPath, query, startHomes, startPostgres } from "./postgres.ts";

describe.skipIf(lacks(postgresPath, "the PostgreSQL homes", installPostgres))("PostgreSQL", () => {
  let postgres: Postgres;
  beforeAll(async () => {
    postgres = await startPostgres();
    return postgres.stop;
  });

  describe("a store in a LATIN1 database that is serializable and sorts as Swedes do", () => {
    let pool: Pool;
    let stores = [];
    beforeAll(async () => {
      const connectionString = await postgres.database("ENCODING LATIN1 LOCALE_PROVIDER icu ICU_LOCALE sv");
      const options = "-c default_transaction_isolation=serializable -c bytea_output=escape";
      pool = new Pool({ connectionString, options, types: { getTypeParser: () => () => "an application's own" } });
      stores = [postgresStore(pool), postgresStore(pool)];
    });
    afterAll(() => Promise.all(stores.map((store) => store.releaseResources())).then(() => pool.end()));
    const cases = storeCases.filter(({ needs }) => !needs.includes("fence"));
    test.for(cases)("$name", ({ run }) => run(stores[0], stores[1]));
  });

  describe("three processes that start at once on an empty database", () => {
    let url: string;
    let group: Awaited<ReturnType<typeof startHomes>>;
    beforeAll(async () => {
      url = await postgres.database();
      group = await startHomes(postgres, url);
      return group.stop;
    });
    const countersAt = (address: string) => group.homes.map(({ dest }) => client("counter", dest)(address));

    describe("with calls that take them in turn", { concurrent: true }, () => {
      test.each(homeCases)("%s", (name) => runHomeCase(name, group.dest));
      test.each(entityCases)("%s", (name) => runEntityCase(name, group.dest));
    });

    test("an address takes one call at a time", async () => {
      const calls = countersAt(unique()).flatMap((counter) => Array.from({ length: 30 }, () => counter.slowAdd(2)));
      const totals = await Promise.all(calls);
      expect(totals.toSorted((a, b) => a - b)).toEqual(totals.map((_, n) => n + 1));
    });

    test("each timer is taken by one of them", async () => {
      const numbers = Array.from({ length: 60 }, (_, n) => n);
      const clocks = client("clock", group.dest);
      await Promise.all(numbers.map((n) => clocks(`clock ${n % 10}`).set({ n, ms: 1200 })));
      for (const n of numbers.slice(0, 10))
        await expect.poll(async () => (await clocks(`clock ${n}`).status()).waiting).toBe(0);
      const heard = await Promise.all(group.homes.map(({ dest }) => client("bell", dest).heard()));
      expect(heard.flat().sort((a, b) => a - b)).toEqual(numbers);
    });

    test("a watcher hears of the others' commits, also across a restart of PostgreSQL", async () => {
      const [here, there, yonder] = countersAt(unique());
      const states = here.watch.stream();
      onTestFinished(() => states.return());
      const totalBecomes = (total: number) => expect.poll(async () => (await states.next()).value.total).toBe(total);
      await totalBecomes(0);
      await there.add(1);
      await totalBecomes(1);
      await postgres.crash();
      await expect(there.add(10)).rejects.toMatchObject({ code: "unavailable", reason: "not-delivered" });
      await postgres.start();
      expect(await yonder.add(2)).toBe(3);
      await totalBecomes(3);
    });

    test("a lock dies with its process", async () => {
      const [doomed, next] = countersAt(unique());
      const count = async (rows: string) => Number((await query(url, `SELECT count(*) FROM ${rows}`))[0].count);
      const locks = () => count("pg_locks WHERE locktype = 'advisory'");
      await expect.poll(locks).toBe(0);
      const held = doomed.slowAdd(60_000).catch(({ code }) => code);
      await expect.poll(locks).toBe(1);
      const waiting = next.add(5);
      await expect.poll(() => count("isodispatch_waiters WHERE until > now()")).toBe(1);
      await group.homes[0].stop();
      expect([await held, await waiting]).toEqual(["unavailable", 5]);
      await group.homes[0].start();
    });

    test("the ledger balances while they and PostgreSQL are killed", async () => {
      const report = await runLedger({ ...group, accounts: 5, transfers: 150, timers: 20, kills: 5 });
      expect(report.kills).toBe(5);
      expect(report.retries).toBeGreaterThan(0);
    });

    test.each(["node", "deno", "bun"] as const)("a script on %s ends once its pool has", async (runtime) => {
      const child = runScript(runtime, "e2e/homes/postgres-exit.fixture.ts", [url, runtime]);
      onTestFinished(() => stopProcess(child));
      expect(await Promise.all([text(child.stdout), once(child, "exit")])).toEqual(["7\n", [0, null]]);
    });
  });
});
