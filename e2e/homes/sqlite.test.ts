// The SQLite home in a process of its own, on each runtime. The store's upkeep is in sqlite-store.test.ts.
import { readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { client, createDest, type Dest, invoke } from "isodispatch";
import { sqliteStore } from "isodispatch/sqlite";
import { storeCases } from "isodispatch/testing";
import { afterAll, beforeAll, describe, expect, type TestContext, test } from "vitest";
import { coded, tick } from "../../src/test-support.ts";
import type { counter } from "../behaviour/entities.ts";
import { entityCases, runEntityCase } from "../behaviour/entity-cases.ts";
import { homeCases, runHomeCase } from "./cases.ts";
import type { post } from "./entities.ts";
import { runLedger } from "./ledger.ts";
import type { probe } from "./sqlite.fixture.ts";
import { query, type SqliteRuntime, scratch, sqliteRuntimes, startSqliteHome } from "./sqlite.ts";

const counters = (dest: Dest) => client<typeof counter>("counter", dest);
const posts = (dest: Dest) => client<typeof post>("post", dest);
const probeOf = (dest: Dest) => client<typeof probe>("probe", dest);
const ownCases = storeCases.filter(({ needs }) => needs.every((need) => need in sqliteStore(":memory:")));

/** A folder and homes that end with the test. */
function rig({ onTestFinished }: TestContext) {
  const { folder, path, remove } = scratch();
  onTestFinished(remove);
  async function start(runtime: SqliteRuntime, at = path) {
    const home = await startSqliteHome(runtime, at);
    onTestFinished(() => home.stop());
    return home;
  }
  return { folder, path, start };
}

describe.each(sqliteRuntimes)("on %s", (runtime) => {
  describe("the shared cases", () => {
    let place: ReturnType<typeof scratch>;
    let home: Awaited<ReturnType<typeof startSqliteHome>>;
    beforeAll(async () => {
      place = scratch();
      home = await startSqliteHome(runtime, join(place.folder, "not yet", "made é", "app.db"));
      expect(await probeOf(home.dest).runtime()).toMatch(new RegExp(`^${runtime}`, "i"));
    });
    afterAll(() => home.stop().then(place.remove));

    test.each(ownCases.map(({ name }) => name))("%s", async (name) => {
      expect(await probeOf(home.dest).storeCase(name)).toBeUndefined();
    });
    test.concurrent.each(homeCases)("%s", (name) => runHomeCase(name, home.dest));
    test.each(entityCases)("%s", (name) => runEntityCase(name, home.dest));
  });

  describe("through faults", { concurrent: true }, () => {
    test("the ledger balances through SIGKILL", async (context) => {
      const { dest, kill } = await rig(context).start(runtime);
      const report = await runLedger({ dest, kill, accounts: 5, transfers: 60, timers: 10, kills: 2 });
      expect(report.kills).toBe(2);
      expect(report.retries).toBeGreaterThan(0);
    });

    test("a full database fails the call, keeps what it had, and goes on once there is room", async (context) => {
      const { path, start } = rig(context);
      const { dest, kill } = await start(runtime);
      const at = counters(dest);
      await at("a").add(1);
      await probeOf(dest).limitPages(100);
      const large = "x".repeat(1_000_000);
      await expect(at("a").keep(large, { id: "large" })).rejects.toEqual(
        coded("resource-exhausted", /"app.db" is full/, "store-full"),
      );
      expect([await at("a").add(1), (await at("a").read()).kept]).toEqual([2, undefined]);
      await probeOf(dest).limitPages(10_000);
      await at("a").keep(large, { id: "large" });
      await kill();
      const { total, kept } = await at("a").read();
      expect([total, kept === large]).toEqual([2, true]);
      expect(query(path, "PRAGMA integrity_check")).toEqual([{ integrity_check: "ok" }]);
    });

    test("a database that is moved or deleted fails calls until it is back, or a restart", async (context) => {
      const { path, start } = rig(context);
      const { dest, kill } = await start(runtime);
      const at = counters(dest)("a");
      const lost = coded("data-loss", /deleted, moved or replaced/, "store-lost");
      await at.add(1);
      for (const file of [path, `${path}-wal`]) {
        renameSync(file, `${file}.away`);
        await expect(at.add(10)).rejects.toEqual(lost);
        renameSync(`${file}.away`, file);
      }
      await kill();
      expect(await at.add(1)).toBe(2);
      rmSync(path);
      for (const call of [() => at.add(10), () => at.read()]) await expect(call()).rejects.toEqual(lost);
      await kill();
      expect(await at.add(1)).toBe(1);
    });

    test("a corrupt file is left as it is, and works again once it is restored", async (context) => {
      const { path, start } = rig(context);
      const home = await start(runtime);
      await counters(home.dest)("a").add(1);
      await home.stop("SIGTERM");
      const whole = readFileSync(path);
      for (const damaged of [
        Buffer.from("id,name\n".repeat(100)),
        whole.subarray(0, 10_000),
        Buffer.from(whole).fill(7, 8192),
      ]) {
        await home.stop("SIGTERM");
        writeFileSync(path, damaged);
        await home.start();
        await expect(counters(home.dest)("a").add(1)).rejects.toEqual(coded("data-loss", /damaged/, "store-damaged"));
        expect(readFileSync(path).equals(damaged)).toBe(true);
      }
      await home.stop("SIGTERM");
      writeFileSync(path, whole);
      await home.start();
      expect(await counters(home.dest)("a").add(1)).toBe(2);
    });

    test("a path that is a folder, or is under a file, says so", async (context) => {
      const { folder, path, start } = rig(context);
      writeFileSync(path, "");
      for (const at of [folder, join(path, "under", "app.db")])
        await expect(counters((await start(runtime, at)).dest)("a").add(1)).rejects.toEqual(
          coded("failed-precondition", /cannot be opened.*check its path/, "store-unopened"),
        );
    });

    test("a write waits for another connection's lock, and reads go on meanwhile", async (context) => {
      const { path, start } = rig(context);
      const at = counters((await start(runtime)).dest);
      await at("a").add(1);
      using other = new DatabaseSync(path, { timeout: 10_000 });
      other.exec("BEGIN IMMEDIATE");
      const adding = at("b").add(1);
      for (let reads = 0; reads < 10; reads++) expect((await at("a").read()).total).toBe(1);
      other.exec("COMMIT");
      expect(await adding).toBe(1);
    });
  });
});

describe("processes that share a file, or follow one another", { concurrent: true }, () => {
  test("start together and lose no update", async (context) => {
    const { start } = rig(context);
    const homes = await Promise.all(sqliteRuntimes.map((runtime) => start(runtime)));
    let conflicts = 0;
    async function increment(dest: Dest): Promise<number> {
      for (;;) {
        try {
          return await counters(dest)("hot").slowAdd(1);
        } catch (error) {
          expect(error).toEqual(coded("aborted", /another writer/, "conflict"));
          conflicts++;
        }
      }
    }
    const totals = await Promise.all(homes.flatMap(({ dest }) => Array.from({ length: 30 }, () => increment(dest))));
    expect(totals.toSorted((a, b) => a - b)).toEqual(totals.map((_, at) => at + 1));
    expect(conflicts).toBeGreaterThan(0);
  });

  test("a timer that falls due while the process is down fires on restart, with no caller", async (context) => {
    const { path, start } = rig(context);
    const home = await start("node");
    const hasArrived = () => query(path, "SELECT 1 FROM isodispatch_entities WHERE address = 'bell'").length > 0;
    const setAt = await posts(home.dest)("a").act({ letters: [{ to: "bell", text: "ring", after: 3000 }] });
    await home.stop("SIGKILL");
    await tick(setAt + 3100 - Date.now());
    expect(hasArrived()).toBe(false);
    await home.start();
    await context.expect.poll(hasArrived).toBe(true);
    expect(await posts(home.dest)("bell").arrivals()).toMatchObject([{ text: "ring" }]);
  });

  test("the new one fires a timer that the old one set last", async (context) => {
    const { path, start } = rig(context);
    const [old] = await Promise.all([start("node"), start("node")]);
    await posts(old.dest)("a").act({ letters: [{ to: "bell", text: "ring", after: 2000 }] });
    await old.stop("SIGTERM");
    await context.expect
      .poll(() => query(path, "SELECT 1 FROM isodispatch_entities WHERE address = 'bell'"))
      .toHaveLength(1);
  });

  test("the ledger balances while they take calls in turn and are killed in turn", async (context) => {
    const { start } = rig(context);
    const homes = await Promise.all([start("node"), start("bun")]);
    let [calls, kills] = [0, 0];
    const dest = createDest((ctx, message, kind) => invoke(homes[calls++ % 2].dest, kind, ctx, message));
    const kill = () => homes[kills++ % 2].kill();
    await runLedger({ dest, kill, accounts: 5, transfers: 90, timers: 10, kills: 3 });
    expect(kills).toBe(3);
  });
});
