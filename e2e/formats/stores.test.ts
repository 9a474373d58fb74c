import { readFileSync, writeFileSync } from "node:fs";
import { client, type EntityStore } from "isodispatch";
import { postgresStore } from "isodispatch/postgres";
import { sqliteStore } from "isodispatch/sqlite";
import { Pool } from "pg";
import { beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { coded } from "../../src/test-support.ts";
import { lacks } from "../harness/programs.ts";
import { installPostgres, type Postgres, postgresPath, query, startPostgres } from "../homes/postgres.ts";
import { query as querySqlite, scratch } from "../homes/sqlite.ts";
import { type depot, expectedDepot, homeOn, readDepot, room, year } from "./depot.ts";
import { refusalsOf } from "./entities.ts";
import { sample, sampleBytes } from "./samples.ts";
import { dumpPostgres, storeAfter } from "./stores.ts";
import { edited } from "./tagged.ts";

function readLater(store: EntityStore) {
  const { now } = Date;
  const clock = vi.spyOn(Date, "now").mockImplementation(() => now() + 50 * year);
  return readDepot(store).finally(() => clock.mockRestore());
}

function refusalsBy(store: EntityStore) {
  const home = homeOn(store);
  return refusalsOf(home).finally(() => home.stop());
}

const laterSchema = Array(2).fill(coded("failed-precondition", /schema 2, .* reads 1; update/));

describe("rows, the outbox's rows and brief call records, v1", () => {
  const commits = sample("entity-rows/v1/commits.json");

  test("open", async () => {
    expect(await readLater(await storeAfter(commits))).toEqual(expectedDepot);
  });

  async function depotAfter(change: (commit) => object) {
    const home = homeOn(await storeAfter(commits.map((commit) => ({ ...commit, ...change(commit) }))));
    onTestFinished(() => home.stop());
    return client<typeof depot>("depot", home)(room);
  }
  const inFormat2 = (part) =>
    JSON.stringify(part).includes("format") ? edited(part, '"format":1', '"format":2') : part;
  const laterFormat = coded("failed-precondition", /stored in format 2, .* reads 1; update/);

  test("rows of a later format are refused", async () => {
    const api = await depotAfter(({ rows }) => ({ rows: inFormat2(rows ?? []) }));
    for (const call of [() => api.list({}), () => api.status(), () => api.deadLetters()])
      await expect(call()).rejects.toEqual(laterFormat);
  });

  test("a brief record of a later format is refused", async () => {
    const api = await depotAfter(({ call }) => call?.large && { call: { ...call, large: inFormat2(call.large) } });
    await expect(api.large(undefined, { id: "first" })).rejects.toEqual(laterFormat);
  });
});

describe("the SQLite file, v1", () => {
  function copy(): string {
    const { path, remove } = scratch();
    onTestFinished(remove);
    writeFileSync(path, sampleBytes("sqlite/v1/app.db.gz"));
    return path;
  }

  test("opens", async () => {
    expect(await readLater(sqliteStore(copy()))).toEqual(expectedDepot);
  });

  test("a later schema is refused and left as it is", async () => {
    const path = copy();
    querySqlite(path, "UPDATE isodispatch_store SET version = 2");
    const before = readFileSync(path);
    expect(await refusalsBy(sqliteStore(path))).toEqual(laterSchema);
    expect(readFileSync(path).equals(before)).toBe(true);
  });
});

describe.skipIf(lacks(postgresPath, "the PostgreSQL sample", installPostgres))("PostgreSQL's tables, v1", () => {
  let postgres: Postgres;
  beforeAll(async () => {
    postgres = await startPostgres();
    return postgres.stop;
  });

  async function restore() {
    const url = await postgres.database();
    await query(url, String(sampleBytes("postgres/v1/dump.sql.gz")));
    const pool = new Pool({ connectionString: url });
    onTestFinished(() => pool.end());
    return { url, store: postgresStore(pool) };
  }

  test("open", async () => {
    expect(await readLater((await restore()).store)).toEqual(expectedDepot);
  });

  test("a later schema is refused and left as it is", async () => {
    const { url, store } = await restore();
    await query(url, "INSERT INTO isodispatch_schema VALUES (2)");
    const before = await dumpPostgres(url);
    expect(await refusalsBy(store)).toEqual(laterSchema);
    expect(await dumpPostgres(url)).toBe(before);
  });
});
