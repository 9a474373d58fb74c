import { client, Dispatcher, entity } from "isodispatch";
import { replica } from "isodispatch/replica";
import { expect, onTestFinished, test } from "vitest";
import { direct, newHome, pageOf } from "./page.ts";
import type { room } from "./room.ts";
import { wireTo } from "./wire.ts";

const snapshotsIn = (received: string[]) => received.filter((text) => text.includes('"snapshot"')).length;
const numbered = (from: number, to: number) => Array.from({ length: to - from }, (_, n) => `m${from + n}`);

test("only changes travel, also after a reconnection, and the rest keeps its identity", async () => {
  const home = newHome();
  const file = new File(["x".repeat(10_000)], "a.txt");
  const rows = Array.from({ length: 5000 }, (_, n) => ({ n, at: new Date(n) }));
  await direct(home).keep({ file, rows });
  const { live, wire, becomes } = pageOf(home, "ada");
  await becomes("live");
  const before = live.snapshot.state?.kept as { file: File; rows: typeof rows };
  wire.cut();
  await becomes("offline");
  wire.received.length = 0;
  await direct(home).keep({ file, rows: [...rows.slice(1), { n: -1, at: new Date(0) }] });
  wire.isDown = false;
  await becomes("live");
  const after = live.snapshot.state?.kept as typeof before;
  expect(after.rows).toEqual([...rows.slice(1), { n: -1, at: new Date(0) }]);
  expect([after.file === before.file, after.rows[0] === before.rows[1]]).toEqual([true, true]);
  expect(wire.received.join("").length).toBeLessThan(700);
  expect(() => after.rows.reverse()).toThrow(TypeError);
});

test("a reader that falls far behind starts again from a snapshot", async () => {
  const home = newHome();
  const { live, wire, becomes } = pageOf(home, "ada");
  await becomes("live");
  wire.items.close();
  for (let n = 0; n < 1500; n++) await direct(home).setTopic(String(n));
  wire.items.open();
  await expect.poll(() => live.snapshot.state?.topic).toBe("1499");
  expect([snapshotsIn(wire.received), wire.received.length < 20]).toEqual([2, true]);
});

test("a home that has restarted with other content at the same revision is not taken for the old one", async () => {
  const [first, second] = [newHome(), newHome()];
  await direct(first).post("old");
  await direct(second).post("new");
  const { wire, shows } = pageOf(first, "ada");
  await shows(["old"]);
  wire.cut();
  Object.assign(wire, { home: second, isDown: false });
  await shows(["new"]);
});

test("a window follows inserts and deletions, extends to the start, and is each replica's own", async () => {
  const home = newHome();
  await direct(home).fill({ count: 300 });
  const { rooms, live, wire, shows, shown } = pageOf(home, "ada", 3);
  const newest = rooms("7", { messages: { last: 1 } });
  newest.subscribe(() => {});
  await shows(numbered(297, 300));
  for (const key of ["000299", "000298", "000005"]) await direct(home).erase(key);
  await shows(numbered(295, 298));
  expect(live.snapshot.hasOlder).toEqual({ messages: true });
  live.extend("messages", 1000);
  await shows([...numbered(0, 5), ...numbered(6, 298)]);
  expect([live.snapshot.hasOlder, newest.snapshot.collections.messages.length]).toEqual([{ messages: false }, 1]);
  await direct(home).remove();
  await shows([]);
  await direct(home).post("again");
  await shows(["again"]);
  expect([snapshotsIn(wire.received), shown.slice(1).every(({ status }) => status === "live")]).toEqual([1, true]);
  expect(rooms("7", { messages: { last: 3 } })).toBe(live);
});

test("a window and a commit that are larger than one message arrive whole", async () => {
  const home = newHome();
  const { live, becomes, textsOf } = pageOf(home, "ada", 100);
  await becomes("live");
  await direct(home).fill({ count: 100, size: 100_000 });
  await expect.poll(() => live.snapshot.collections.messages.length).toBe(100);
  expect(textsOf().map((text) => `${text.trim()} ${text.length}`)).toEqual(numbered(0, 100).map((m) => `${m} 100000`));
});

test("hidden keys and collections never travel, by watch either", async () => {
  const home = newHome();
  const { rooms, live, wire, becomes } = pageOf(home, "ada");
  await becomes("live");
  await direct(home).confide("swordfish");
  await direct(home).setTopic("after");
  await expect.poll(() => live.snapshot.state?.topic).toBe("after");
  const watching = direct(home).watch.stream();
  expect((await watching.next()).value).toEqual(live.snapshot.state);
  await watching.return?.();
  const prying = rooms("8", { secrets: { last: 5 } } as never);
  prying.subscribe(() => {});
  await expect.poll(() => prying.snapshot.error?.message).toMatch(/replicates no collection "secrets"/);
  expect(wire.received.join("")).not.toMatch(/sesame|swordfish|inviteCode/);
});

test("a reader who loses access stops at once and forgets, and a call that lets it in again reconnects it", async () => {
  const home = newHome();
  await direct(home).post("a");
  const { live, wire, shows } = pageOf(home, "ada");
  await shows(["a"]);
  await direct(home).ban("ada");
  await direct(home).post("private");
  await expect
    .poll(() => live.snapshot)
    .toMatchObject({
      status: "offline",
      error: { code: "permission-denied" },
      state: undefined,
      collections: { messages: [] },
    });
  expect(wire.received.join("")).not.toMatch(/private|"ada"/);
  await live.call.pardon();
  await expect.poll(() => live.snapshot).toMatchObject({ status: "live", error: undefined, state: { total: 2 } });
});

test("an entity without replicate cannot be replicated", async () => {
  const plain = entity("plain", { state: () => ({ n: 1 }) }, { add: (_: undefined, ctx) => ctx.state.n++ });
  const home = new Dispatcher({ name: "home", services: [plain] });
  await client<typeof plain>("plain", home)("7").add();
  const replicas = replica<typeof plain>("plain", home);
  onTestFinished(replicas.close);
  replicas("7").subscribe(() => {});
  await expect.poll(() => replicas("7").snapshot).toMatchObject({ state: undefined, error: { code: "unimplemented" } });
});

test("presence is coalesced, outlasts a reopening, and leaves with its page", async () => {
  const home = newHome();
  await direct(home).fill({ count: 10 });
  const [ada, bob] = [pageOf(home, "ada", 1), pageOf(home, "bob")];
  await ada.becomes("live");
  for (let n = 0; n <= 1000; n++) ada.live.setPresence({ name: `ada ${n}` });
  const present = [{ id: ada.live.pageId, value: { name: "ada 1000" } }];
  await expect.poll(() => [ada, bob].map(({ live }) => live.snapshot.present)).toEqual([present, present]);
  expect(ada.wire.sent.filter((name) => name === "isodispatch.presence")).toHaveLength(2);
  const seen = bob.shown.length;
  ada.live.extend("messages", 9);
  await ada.shows(numbered(0, 10));
  ada.live.setPresence({ name: "still" });
  await expect.poll(() => bob.live.snapshot.present[0]?.value.name).toBe("still");
  expect(bob.shown.slice(seen).every(({ present }) => present.length === 1)).toBe(true);
  ada.stop();
  await expect.poll(() => bob.live.snapshot.present).toEqual([]);
});

test.each(["opening", "call"])(
  "a presence that is too large in its %s is refused alone, and the page is told",
  async (way) => {
    const home = newHome();
    const { live, wire, becomes, shows } = pageOf(home, "ada");
    live.setPresence({ name: "small" });
    await expect.poll(() => live.snapshot.present).toHaveLength(1);
    if (way === "opening") {
      wire.cut();
      await becomes("offline");
    }
    live.setPresence({ name: "x".repeat(5000) });
    wire.isDown = false;
    const error = { code: "resource-exhausted", message: expect.stringContaining("maxPresenceBytes") };
    await expect.poll(() => live.snapshot).toMatchObject({ status: "live", error, present: [] });
    await direct(home).post("a");
    await shows(["a"]);
    live.setPresence({ name: "fits" });
    await expect
      .poll(() => live.snapshot, { timeout: 5000 })
      .toMatchObject({ status: "live", error: undefined, present: [{ value: { name: "fits" } }] });
  },
);

test("a dest function that throws leaves the replica offline with that error, and its calls wait", async () => {
  const wire = wireTo(newHome(), "ada");
  let isReady = false;
  const rooms = replica<typeof room>("room", () => {
    if (isReady) return wire.dest;
    throw new TypeError("no URL yet");
  });
  onTestFinished(rooms.close);
  const live = rooms("7");
  live.subscribe(() => {});
  const answer = live.call.post("a");
  await expect
    .poll(() => live.snapshot)
    .toMatchObject({ status: "offline", error: { message: "no URL yet" }, pending: [{ input: "a" }] });
  isReady = true;
  expect(await answer).toBe(1);
  await expect.poll(() => live.snapshot).toMatchObject({ status: "live", error: undefined, state: { total: 1 } });
});
