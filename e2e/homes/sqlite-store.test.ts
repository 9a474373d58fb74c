// What only the SQLite store does, seen from inside one process.
import { chmodSync, existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { Dispatcher, type EntityStore } from "isodispatch";
import { Configurator } from "isodispatch/config";
import { type SqliteOptions, sqliteSpec, sqliteStore } from "isodispatch/sqlite";
import { storeCases } from "isodispatch/testing";
import { afterEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { bytesOf, row, Subject } from "../../adapters/testing/stores/subject.ts";
import { coded } from "../../src/test-support.ts";
import { counter } from "../behaviour/entities.ts";
import { query, scratch } from "./sqlite.ts";

const hour = 3_600_000;
const state = bytesOf("s");
const subjectOf = (store: EntityStore) => new Subject(store as never);

function rig(options?: SqliteOptions) {
  const { folder, path, remove } = scratch();
  const store = sqliteStore(path, options);
  onTestFinished(() => Promise.resolve(store.releaseResources()).then(remove));
  const count = (table: string) => query(path, `SELECT count(*) AS n FROM isodispatch_${table}`)[0].n;
  return { folder, path, store, count, at: subjectOf(store) };
}

/** Gives the connection that a store opens during `use`. */
async function connectionOf(use: () => Promise<unknown>): Promise<DatabaseSync> {
  const prepare = vi.spyOn(DatabaseSync.prototype, "prepare");
  await use();
  const connection = prepare.mock.contexts.at(-1) as DatabaseSync;
  prepare.mockRestore();
  return connection;
}

afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});

describe(":memory:", () => {
  const store = sqliteStore(":memory:");
  const cases = storeCases.filter(({ needs }) => needs.every((need) => need in store && need !== "onOtherCommit"));
  test.for(cases)("$name", ({ run }) => run(store));

  test("outlasts a dispatcher, and is no other store's", async () => {
    async function add(store: EntityStore) {
      const dispatcher = new Dispatcher({ name: "app", services: [counter], store });
      await dispatcher.start();
      return dispatcher
        .client<typeof counter>("counter")("a")
        .add(1)
        .finally(() => dispatcher.stop());
    }
    expect([await add(store), await add(store), await add(sqliteStore(":memory:"))]).toEqual([1, 2, 1]);
    expect(existsSync(":memory:")).toBe(false);
  });
});

describe("opening", () => {
  test.each([
    [[undefined], /needs the path/],
    [[" "], /needs the path/],
    [[{ path: "app.db" }], /needs the path/],
    [["~/app.db"], /does not expand "~"/],
    [["file:app.db"], /not a URL/],
    [["app.db", { durabilty: "strict" }], /no option "durabilty"/],
    [["app.db", { durability: "off" }], /"strict" or "relaxed"/],
  ])("%j is refused", (args, message) => {
    expect(() => Reflect.apply(sqliteStore, undefined, args)).toThrow(coded("invalid-argument", message));
  });

  test("a configured store touches nothing until it is used, and leaves one file when it stops", async () => {
    const { folder } = rig();
    const file = { name: "app", store: { sqlite: { path: join(folder, "data/app.db \r"), durability: "relaxed" } } };
    const dispatcher = await new Configurator({ stores: [sqliteSpec()] }).dispatcher(file, { services: [counter] });
    expect(readdirSync(folder)).toEqual([]);
    const connection = await connectionOf(() => dispatcher.client<typeof counter>("counter")("a").add(1));
    expect(connection.prepare("PRAGMA synchronous").get()).toEqual({ synchronous: 1 });
    await dispatcher.stop();
    expect(readdirSync(join(folder, "data"))).toEqual(["app.db"]);
  });

  test("by default each commit waits for the disk", async () => {
    const { at } = rig();
    const connection = await connectionOf(() => at.load());
    const settings = connection.prepare("SELECT * FROM pragma_synchronous, pragma_journal_mode").get();
    expect(settings).toEqual({ synchronous: 2, journal_mode: "wal" });
  });

  test("a runtime without node:sqlite is told what it needs", async () => {
    vi.spyOn(process, "getBuiltinModule").mockReturnValue(undefined);
    await expect(rig().at.load()).rejects.toEqual(coded("failed-precondition", /needs node:sqlite.*Node 22\.13/));
  });

  test("the database may be the user's own, in any encoding", async () => {
    const { path, store } = rig();
    using own = new DatabaseSync(path, { timeout: 10_000 });
    own.exec(
      "PRAGMA encoding = 'UTF-16le'; PRAGMA user_version = 7; CREATE TABLE rows (n); INSERT INTO rows VALUES (1)",
    );
    for (const { run } of storeCases.filter(
      ({ name, needs }) => /order|address/.test(name) && needs.every((need) => store[need]) && !/process/.test(name),
    ))
      await run(store);
    expect(own.prepare("SELECT * FROM rows, pragma_user_version").all()).toEqual([{ n: 1, user_version: 7 }]);
    expect(query(path, "SELECT name FROM sqlite_master WHERE name NOT GLOB 'isodispatch_*'")).toEqual([
      { name: "rows" },
    ]);
  });
});

describe("commits", () => {
  test("of one turn share a transaction, in which a conflict fails only itself", async () => {
    const { at, path, store } = rig();
    const all = Array.from({ length: 50 }, (_, n) => at.beside({ address: String(n % 49) }));
    const commit = await at.prepare({ state });
    const outcomes = await Promise.all(all.map(({ key }) => store.commit(key, commit)));
    expect(outcomes).toEqual([...Array(49).fill("committed"), "conflict"]);
    expect(query(path, "SELECT writes FROM isodispatch_store")).toEqual([{ writes: 1 }]);
  });

  test("that fit are made although one of their turn does not", async () => {
    const { at } = rig();
    (await connectionOf(() => at.load())).exec("PRAGMA max_page_count = 100");
    const all = ["a", "b", "c"].map((address) => at.beside({ address }));
    const outcomes = await Promise.all(
      all.map((each, n) => each.commit({ state: n === 1 ? new Uint8Array(1e6) : state }).catch(({ reason }) => reason)),
    );
    expect(outcomes).toEqual([undefined, "store-full", undefined]);
    expect(await Promise.all(all.map(async (each) => (await each.load())[0]))).toEqual([1, 0, 1]);
  });

  test("that wait are made before the file closes", async () => {
    const { at, store, folder, count } = rig();
    const committing = store.commit(at.key, await at.prepare({ state }));
    await store.releaseResources();
    expect([await committing, readdirSync(folder), count("states")]).toEqual(["committed", ["app.db"], 1]);
  });

  test("give up on a lock that is never released", async () => {
    const { at, path } = rig();
    await at.commit({ state });
    using other = new DatabaseSync(path);
    other.exec("BEGIN IMMEDIATE");
    let now = performance.now();
    vi.spyOn(performance, "now").mockImplementation(() => (now += 1000));
    await expect(at.commit({ state })).rejects.toEqual(coded("unavailable", /locked/, "store-busy"));
    other.exec("ROLLBACK");
    await at.commit({ state });
    expect((await at.load())[0]).toBe(2);
  });

  test("fail on a read-only file, which can still be read, and go on once it is writable", async () => {
    const { at, store, folder, path } = rig();
    chmodSync(folder, 0o777);
    // Permissions do not bind root.
    const isRoot = process.geteuid() === 0;
    if (isRoot) process.seteuid("nobody");
    try {
      await at.commit({ state });
      await store.releaseResources();
      chmodSync(path, 0o444);
      expect(await at.load()).toEqual([1, "s", undefined]);
      await expect(at.commit({ state })).rejects.toEqual(coded("failed-precondition", /read-only/, "store-read-only"));
      for (const file of readdirSync(folder)) chmodSync(join(folder, file), 0o644);
      await at.commit({ state });
      expect(await at.load()).toEqual([2, "s", undefined]);
    } finally {
      if (isRoot) process.seteuid(0);
    }
  });
});

describe("pruning", () => {
  /** Moves the clocks on, and makes the commit that starts a step. */
  async function pruneAfter(ms: number, at: Subject) {
    vi.advanceTimersByTime(ms);
    await at.beside({ address: "busy" }).commit({ state });
    await at.store.releaseResources();
  }
  const stopClocks = () => vi.useFakeTimers({ toFake: ["Date", "performance"] });
  const call = (id: string) => ({ id, record: bytesOf("reply") });

  test("removes expired calls and deleted entities, and nothing else", async () => {
    stopClocks();
    const { at, count } = rig({ durability: "relaxed" });
    const [gone, sending] = [at.beside({ address: "gone" }), at.beside({ address: "sending" })];
    for (let n = 0; n < 250; n++) await at.commit({ state, call: call(String(n)) });
    await gone.commit({ state, call: call("long"), expires: Date.now() + 5 * hour, rows: [row("k", "v")] });
    await gone.commit({ state: undefined, clearsRows: true });
    await sending.commit({ rows: [row("m", "message", "")] });
    await pruneAfter(2 * hour, at);
    expect([count("calls"), count("rows"), count("entities")]).toEqual([1, 1, 4]);
    await pruneAfter(4 * hour, at);
    expect([count("calls"), count("rows"), count("entities")]).toEqual([0, 1, 3]);
    expect([await at.load(), await gone.load()]).toEqual([
      [250, "s", undefined],
      [0, undefined, undefined],
    ]);
  });

  test("spares a deleted entity that a call has loaded", async () => {
    stopClocks();
    const { at, store } = rig();
    await at.commit({ state: undefined });
    vi.advanceTimersByTime(2 * hour);
    const next = await at.prepare({ state });
    await pruneAfter(0, at);
    expect([next.revision, await store.commit(at.key, next)]).toEqual([2, "committed"]);
  });

  test("lets no stale commit land on an entity that was pruned and made again", async () => {
    stopClocks();
    const { at, store } = rig();
    await at.commit({ state });
    const stale = await at.prepare({ state: bytesOf("stale") });
    await at.commit({ state: undefined });
    await pruneAfter(2 * hour, at);
    await at.commit({ state });
    expect([await store.commit(at.key, stale), await at.load()]).toEqual(["conflict", [1, "s", undefined]]);
  });

  test("hides cleared rows at once, and removes them in steps with no further call", async () => {
    const { at, count } = rig({ durability: "relaxed" });
    await at.commit({ state, rows: Array.from({ length: 3000 }, (_, n) => row(String(n), "old")) });
    // Each step then has time for one batch.
    let now = performance.now();
    vi.spyOn(performance, "now").mockImplementation(() => (now += 6));
    await at.commit({ clearsRows: true, rows: [row("7", "new")] });
    expect(await at.rows()).toEqual([["7", "new"]]);
    expect(count("rows")).toBeGreaterThan(2000);
    await expect.poll(() => count("rows")).toBe(1);
    expect(await at.rows()).toEqual([["7", "new"]]);
  });
});
