import { client } from "isodispatch";
import { describe, expect, test } from "vitest";
import { coded } from "../../src/test-support.ts";
import { unique } from "../behaviour/check.ts";
import type { counter } from "../behaviour/entities.ts";
import { sample } from "../formats/samples.ts";
import { useHome } from "./home.ts";

const { byFetch, inspect, query, tables, nodes, briefs } = useHome();
const counters = (address: string) => client<typeof counter>("counter", byFetch())(address);
const full = coded("resource-exhausted", /is full/, "store-full");
const count = async (address: string, table: string) =>
  (await query(address, `SELECT COUNT(*) AS n FROM isodispatch_${table}`))[0].n;
const versionOf = async (address: string) =>
  (await query(address, "SELECT version FROM isodispatch_schema"))[0].version;

/** Leaves the object no page to grow into. */
const fill = (address: string) => inspect(address, { maxPages: 1 });

describe("the migration from version 1", () => {
  const firstSchema: string[] = sample("durable-object/v1/objects.json")[0].schema;

  /** An object of version 1 that holds a counter at 5, the call "first", and so many other calls. */
  async function firstVersion({ calls = 0, expires = 5e12, kept = "" } = {}): Promise<string> {
    const [model, address] = [unique(), unique()];
    await counters(model).keep(kept);
    await counters(model).add(5, { id: "first" });
    const [{ state, call }] = await query(
      model,
      `SELECT hex(coalesce(state, (SELECT bytes FROM isodispatch_states))) AS state,
      (SELECT hex(bytes) FROM isodispatch_short_calls WHERE id = 'first') AS call FROM isodispatch_revisions`,
    );
    await query(
      address,
      ...firstSchema,
      "INSERT INTO isodispatch_schema VALUES (1)",
      "INSERT INTO isodispatch_revisions VALUES ('counter', 2)",
      `INSERT INTO isodispatch_states VALUES ('counter', 0, x'${state}')`,
      `INSERT INTO isodispatch_calls VALUES ('counter', 'first', 0, 5e12, x'${call}')`,
      `WITH RECURSIVE n(i) AS (SELECT 1 WHERE ${calls} UNION ALL SELECT i + 1 FROM n WHERE i < ${calls})
      INSERT INTO isodispatch_calls SELECT 'counter', 1e7 + i, 0, ${expires} + i, x'00' FROM n`,
    );
    return address;
  }

  test("comes with the first write, and costs the same with a million call records", async () => {
    const costs = [];
    for (const calls of [0, 1_000_000]) {
      const address = await firstVersion({ calls });
      const before = (await inspect(address)).billed.rows;
      expect([(await counters(address).read()).total, await versionOf(address)]).toEqual([5, 1]);
      expect([await counters(address).add(1), await versionOf(address)]).toEqual([6, 2]);
      costs.push((await inspect(address)).billed.rows - before);
      expect([await counters(address).add(5, { id: "first" }), await count(address, "calls")]).toEqual([5, calls + 1]);
    }
    expect(costs[1]).toBe(costs[0]);
  });

  test("on a full disk leaves version 1 whole and readable, and resets nothing", async () => {
    const address = await firstVersion();
    const [before, { instance, size }] = [await tables(address), await fill(address)];
    let pages = size / 4096;
    // With one more page each time, so that the disk is full at each step in turn.
    while (
      (await counters(address)
        .add(1)
        .catch((error) => expect(error).toEqual(full))) !== 6
    ) {
      expect([await tables(address), await versionOf(address)]).toEqual([before, 1]);
      expect([(await counters(address).read()).total, await counters(address).add(5, { id: "first" })]).toEqual([5, 5]);
      await inspect(address, { maxPages: ++pages });
    }
    expect(pages).toBeGreaterThan(size / 4096);
    expect((await inspect(address)).instance).toBe(instance);
  });

  test("on a full disk has room once the state is deleted", async () => {
    const address = await firstVersion({ kept: "x".repeat(45_000) });
    await fill(address);
    await counters(address).remove();
    expect([await counters(address).add(1), await versionOf(address)]).toEqual([1, 2]);
  });

  test("leaves its call records to be pruned, some at a time", async () => {
    const address = await firstVersion({ calls: 25_000, expires: 1 });
    await counters(address).add(1);
    await expect.poll(() => count(address, "calls")).toBe(1);
    expect((await inspect(address)).billed.alarms).toBeGreaterThanOrEqual(3);
  });
});

describe("a full disk fails the call, and does not reset the object", () => {
  const long = "x".repeat(20_000);

  test.each<[string, (room, n: number) => Promise<unknown>]>([
    ["call records", (room) => room.add(1)],
    ["short rows", (room, n) => room.put([`${n}`, "x".repeat(800)])],
    ["a row that grows", (room, n) => room.put(["key", long.repeat(n + 1)])],
    ["large replies", (room) => room.large(100_000)],
    ["timers", (room, n) => room.send({ to: "a", after: 1e9, name: `${n}` })],
  ])("for %s", async (_, write) => {
    // Its first timer stores the address, which takes more than a page.
    const address = unique() + "x".repeat(6000);
    const name = `sha256:${Buffer.from(await crypto.subtle.digest("SHA-256", Buffer.from(address))).toString("hex")}`;
    const room = nodes()(address);
    await room.put(["key", "kept"]);
    const { instance } = await fill(name);
    await expect(async () => {
      for (let n = 0; n < 100; n++) await write(room, n);
    }).rejects.toEqual(full);
    expect([await room.get("key"), (await inspect(name)).instance]).toEqual(["kept", instance]);
  });

  test("for a state that grows", async () => {
    const address = unique();
    // After these the instance knows the revision, and writes with other statements.
    for (let n = 0; n < 3; n++) await counters(address).keep("kept");
    const { instance } = await fill(address);
    await expect(counters(address).keep(long)).rejects.toEqual(full);
    expect(await count(address, "short_calls")).toBe(3);
    expect([(await counters(address).read()).kept, (await inspect(address)).instance]).toEqual(["kept", instance]);
  });
});

test("the parts of a long row go when it shrinks, or is deleted with its entity", async () => {
  const address = unique();
  const room = nodes()(address);
  await room.put(["a", "x".repeat(3_000_000)]);
  await room.put(["b", "x".repeat(2000)]);
  expect(await count(address, "row_parts")).toBe(4);
  await room.put(["a", "short"]);
  expect(await count(address, "row_parts")).toBe(1);
  await room.remove();
  expect([await count(address, "row_parts"), await count(address, "rows")]).toEqual([0, 0]);
});

test("a call is found under any of many expiries", async () => {
  const address = unique();
  const room = nodes()(address);
  await room.add(1, { id: "first" });
  await query(
    address,
    `WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 40)
    INSERT INTO isodispatch_short_calls SELECT 'node', 5e12 + i, 'other', x'00' FROM n`,
  );
  await inspect(address, { evict: true });
  const totals = [];
  for (const id of ["first", "second", "second", "first"]) totals.push(await room.add(1, { id }));
  expect(totals).toEqual([1, 2, 2, 1]);
});

test("200 replies of 100 KB keep about 2 MB, and nothing once they expire", async () => {
  const [address, expiring] = [unique(), unique()];
  for (let n = 0; n < 200; n++) await nodes()(address).large(100_000);
  expect((await inspect(address)).size).toBeLessThan(2_500_000);
  await briefs()(expiring).large(100_000);
  await expect.poll(async () => [await count(expiring, "calls"), await count(expiring, "briefs")]).toEqual([0, 0]);
});
