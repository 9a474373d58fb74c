import { describe, test } from "vitest";
import { eventually, unique } from "../behaviour/check.ts";
import { useHome } from "./home.ts";

const { byFetch, inspect, log, tables, nodes, briefs } = useHome();
const inAnHour = () => Date.now() + 3_600_000;

describe.concurrent("the alarm", () => {
  test("an object with a waiting timer hibernates, and its alarm wakes it", async ({ expect }) => {
    const [from, to] = [unique(), unique()];
    await nodes()(from).send({ to });
    await nodes()(from).send({ to, after: 15_000 });
    const before = await inspect(from);
    await expect.poll(() => log(to), { timeout: 30_000 }).toHaveLength(2);
    expect((await inspect(from)).instance).not.toBe(before.instance);
  });

  test("it is at the earliest of pruning, a timer and the subclass's time", async ({ expect }) => {
    const address = unique();
    const hoursAhead = async () => ((await inspect(address)).alarm - Date.now()) / 3_600_000;
    await nodes()(address).add(1);
    expect(await hoursAhead()).toSatisfy((hours) => hours > 23.9 && hours <= 30);
    await nodes()(address).send({ to: address, after: 7_200_000 });
    expect(await hoursAhead()).toBeCloseTo(2);
    await inspect(address, { ownAlarm: inAnHour() });
    expect(await hoursAhead()).toBeCloseTo(1);
    await inspect(address, { ownAlarm: Date.now() });
    await expect.poll(hoursAhead).toBeCloseTo(2);
    expect(await log(address)).toEqual(["own alarm"]);
  });

  test("it guards a delivery under way, which goes on after a reset with no caller", async ({ expect }) => {
    const address = unique();
    await nodes()(address).send({ to: "any", service: "slow" });
    const { alarm } = await inspect(address);
    expect(alarm).toBeLessThanOrEqual(Date.now() + 2000);
    // A slow delivery holds up neither the alarm nor another timer.
    await inspect(address, { ownAlarm: Date.now() + 4000 });
    await nodes()(address).send({ to: address, after: 3000 });
    await inspect(address, { evict: true });
    await expect.poll(() => log(address)).toEqual([expect.objectContaining({ service: "node" }), "own alarm"]);
  });

  test("one that the runtime gave up is set again by the next instance's first call", async ({ expect }) => {
    const address = unique();
    await nodes()(address).send({ to: address, after: 3_600_000 });
    const { alarm } = await inspect(address);
    expect((await inspect(address, { losesAlarm: true })).alarm).toBeNull();
    await inspect(address, { evict: true });
    await nodes()(address).get("key");
    await expect.poll(async () => (await inspect(address)).alarm).toBe(alarm);
  });

  test("the subclass's time outlasts a reset and pruning, and leaves nothing behind", async ({ expect }) => {
    const address = unique();
    await briefs()(address).remove();
    const time = Date.now() + 2000;
    await inspect(address, { ownAlarm: time });
    await inspect(address, { evict: true });
    await expect.poll(() => log(address)).toEqual(["own alarm"]);
    expect(Date.now()).toBeGreaterThanOrEqual(time);
    await expect.poll(() => tables(address)).toEqual([]);
  });

  test("the subclass can cancel its time, and is told of a bad one", async ({ expect }) => {
    const address = unique();
    await inspect(address, { ownAlarm: null });
    expect(await tables(address)).toEqual([]);
    await inspect(address, { ownAlarm: inAnHour() });
    await inspect(address, { ownAlarm: null });
    await expect.poll(() => tables(address)).toEqual([]);
    expect([await log(address), (await inspect(address)).alarm]).toEqual([[], null]);
    expect((await inspect(address, { ownAlarm: "soon" })).thrown).toMatch(/setOwnAlarm takes a Date/);
  });

  test.for(["again", "failing"])("a hook runs a second time: %s", async (prefix, { expect }) => {
    const address = prefix + unique();
    await inspect(address, { ownAlarm: 0 });
    await expect.poll(() => tables(address)).toEqual([]);
    expect(await log(address)).toEqual(["own alarm", "own alarm"]);
  });

  test("a subclass that overrides alarm() still has it called, and its timers fire", async ({ expect }) => {
    const address = unique();
    await nodes(byFetch("/older"))(address).send({ to: address, after: 200 });
    await expect.poll(() => log("older")).toContain("alarm");
    await expect.poll(() => log(address)).toHaveLength(1);
  });

  test("an object that it wakes with no name knows its address, however long", async ({ expect }) => {
    const [address, other] = [unique() + "x".repeat(2000), unique()];
    await nodes(byFetch("/nameless"))(address).send({ to: address, after: 500 });
    await nodes(byFetch("/nameless"))(`bound${other}`).send({ to: other, after: 500 });
    await expect.poll(() => log(address)).toMatchObject([{ service: "node" }]);
    await expect.poll(() => log(other)).toMatchObject([{ service: "node" }]);
  });

  test("a deleted entity stores nothing once its last message has left", async ({ expect }) => {
    const [address, to] = [unique(), unique()];
    await briefs()(address).put(["key", "x".repeat(5000)]);
    await briefs()(address).send({ to, after: 1500 });
    await briefs()(address).remove();
    await expect.poll(() => tables(address)).toEqual([]);
    expect([await log(to), (await inspect(address)).alarm]).toMatchObject([[{ service: "node" }], null]);
  });

  test("a read of rows or of the outbox stores nothing", async ({ expect }) => {
    const address = unique();
    expect([await nodes()(address).get("key"), (await nodes()(address).status()).waiting]).toEqual([undefined, 0]);
    expect([await tables(address), (await inspect(address)).billed.rows]).toEqual([[], 0]);
  });
});

describe("billed rows", () => {
  /** What `count` runs of `work` cost an object that has its tables already, until it is idle with no alarm. */
  async function billed(
    count: number,
    work: (room, n: number, address: string) => Promise<unknown>,
    pause = false,
  ): Promise<number> {
    const address = unique();
    // An alarm that is running shows as none, so this also waits for the records to go.
    const settled = async () => {
      const sql = ["SELECT 1 FROM isodispatch_short_calls UNION ALL SELECT 1 FROM isodispatch_revisions WHERE due"];
      await eventually(() => inspect(address, { sql }).then(({ rows, alarm }) => [rows, alarm]), [[], null]);
      return (await inspect(address)).billed.rows;
    };
    await briefs()(address).send({ to: unique(), after: 1 });
    const before = await settled();
    for (let n = 0; n < count; n++) await work(briefs()(address), n, address).then(() => pause && settled());
    return ((await settled()) - before) / count;
  }

  test.concurrent.for([
    ["a busy counter", 100, false, (room) => room.add(1), 3, 4],
    ["a counter whose each call has an alarm to itself", 3, true, (room) => room.add(1), 4, 4],
    ["a call that writes a short row", 3, true, (room, n) => room.put([`${n}`, "short"]), 5, 5],
    ["a call that writes a long row", 3, true, (room, n) => room.put([`${n}`, "x".repeat(5000)]), 6, 6],
    // On a slow machine a delivery may meet one or two more alarms.
    ["a call that sends a message", 2, true, (room) => room.send({ to: unique() }), 15, 17],
    [
      "a call that sets a timer to itself, and the timer's own call",
      2,
      true,
      (room, _, to) => room.send({ to, service: "brief", after: 1000, name: "t" }),
      19,
      21,
    ],
    ["a call that sets a timer", 2, true, (room) => room.send({ to: unique(), after: 1000, name: "t" }), 18, 20],
  ] as const)("%s", async ([, count, pause, work, least, most], { expect }) => {
    const rows = await billed(count, work, pause);
    expect(rows).toBeGreaterThanOrEqual(least);
    expect(rows).toBeLessThanOrEqual(most);
  });
});
