import { afterEach, expect, test, vi } from "vitest";
import { client, Dispatcher, type EntityStore, entity, jsonClient, procedure } from "../index.ts";
import { memoryStore } from "../store/memory-store.ts";
import { coded, tick } from "../test-support.ts";

afterEach(() => vi.useRealTimers());

function add(by: number, ctx) {
  ctx.state.total += by;
  return ctx.state.total;
}
const read = procedure({ idempotent: true }, (_, ctx) => ctx.state);
const homeOf = (options, methods = {}, rest = {}) =>
  new Dispatcher({
    name: "d",
    services: [entity("c", { state: () => ({ total: 0 }), ...options }, { add, read, ...methods })],
    onError() {},
    ...rest,
  });
const open = (...args: Parameters<typeof homeOf>) => client("c", homeOf(...args));

test("an older state is migrated, and a newer one is left alone", async () => {
  const store = memoryStore();
  await open({}, {}, { store })("a").add(2);
  await expect(open({ version: 3 }, {}, { store })("a").read()).rejects.toEqual(
    coded("failed-precondition", /version 1.*migrate/),
  );
  await expect(
    open({ version: 3, migrate: () => Promise.reject(new Error("bug")) }, {}, { store })("a").read(),
  ).rejects.toEqual(coded("unknown"));
  await expect(open({ version: 3, migrate() {} }, {}, { store })("a").read()).rejects.toEqual(
    coded("failed-precondition", /migrate gave nothing/),
  );
  const migrate = vi.fn(async (old, version) => ({ total: old.total * 10, from: version }));
  const upgraded = open({ version: 3, migrate }, {}, { store })("a");
  expect([await upgraded.add(1), await upgraded.read(), migrate.mock.calls.length]).toEqual([
    21,
    { total: 21, from: 1 },
    1,
  ]);
  await expect(open({}, {}, { store })("a").add(1)).rejects.toEqual(coded("failed-precondition", /version 3.*update/));
});

test("a record of a later format, or a damaged one, is refused and not overwritten", async () => {
  const commit = vi.fn();
  const holding = (text: string) => ({
    load: async () => ({ revision: 1, state: Buffer.from(text, "latin1") }),
    commit,
  });
  await expect(open({}, {}, { store: holding('\0\x01\0\0\0\x0c{"format":2}') })("a").add(1)).rejects.toEqual(
    coded("failed-precondition", /format 2/),
  );
  for (const text of ["junk", '\0\x01\0\0\0\x0c{"format":1}\0\0\0\x01{']) {
    await expect(open({}, {}, { store: holding(text) })("a").add(1)).rejects.toEqual(coded("data-loss", /c at "a"/));
  }
  expect(commit).not.toHaveBeenCalled();
});

test("a store that fails takes the call with it and loses nothing", async () => {
  const inner = memoryStore();
  let isDown = false;
  const store: EntityStore = {
    load: inner.load,
    commit: (key, commit) => (isDown ? Promise.reject(new Error("disk gone")) : inner.commit(key, commit)),
  };
  const room = open({}, {}, { store })("a");
  await room.add(1);
  isDown = true;
  await expect(room.add(1, { id: "x" })).rejects.toEqual(coded("unavailable", /disk gone/));
  expect(await room.read()).toEqual({ total: 1 });
  isDown = false;
  expect(await room.add(1, { id: "x" })).toBe(2);
});

test("two homes on one store cannot lose an update", async () => {
  const store = memoryStore();
  const methods = { slow: (_, ctx) => tick(5).then(() => add(1, ctx)) };
  const results = await Promise.allSettled([1, 2].map(() => open({}, methods, { store })("a").slow()));
  expect(results.map(({ value, reason }) => value ?? reason)).toEqual([
    1,
    coded("aborted", /another writer/, "conflict"),
  ]);
});

test("ids are kept for their window", async () => {
  vi.useFakeTimers({ toFake: ["Date"] });
  const room = open({ keepIds: 1000 })("a");
  const totals = [];
  for (const wait of [0, 999, 1, 0]) {
    vi.advanceTimersByTime(wait);
    totals.push(await room.add(1, { id: "x" }));
  }
  expect(totals).toEqual([1, 1, 2, 2]);
});

test("memory forgets the oldest replies past its budget", async () => {
  const room = open(
    { limits: { keepReplyBytes: Infinity } },
    { big: (_, ctx) => [add(1, ctx), "x".repeat(1_000_000)] },
  )("a");
  for (let n = 1; n <= 40; n++) await room.big(0, { id: String(n) });
  expect([(await room.big(0, { id: "20" }))[0], (await room.big(0, { id: "1" }))[0]]).toEqual([20, 41]);
});

test("a state or a reply that cannot travel is not committed", async () => {
  const spoil = (_, ctx) => void Object.assign(ctx.state, { total: 9, f() {} });
  const room = open(
    {},
    {
      spoil,
      odd: (_, ctx) => [add(1, ctx), Symbol()],
      grow: (_, ctx) => void Object.assign(ctx.state, { s: "x".repeat(5e6) }),
    },
  )("a");
  await expect(room.spoil()).rejects.toEqual(coded("internal", /cannot store.*at f/));
  await expect(room.odd()).rejects.toEqual(coded("internal"));
  await expect(room.grow()).rejects.toEqual(coded("resource-exhausted", /maxMessageBytes/));
  expect(await room.read()).toEqual({ total: 0 });
});

test("addresses do not share an initial state, and a generator cannot change one unnoticed", async () => {
  const shared = { total: 0 };
  const rooms = open(
    { state: () => shared },
    {
      async *sneak(_, ctx) {
        yield add(1, ctx);
      },
    },
  );
  expect([await rooms("a").add(1), await rooms("b").add(1)]).toEqual([1, 1]);
  await expect(rooms("a").sneak.stream().next()).rejects.toEqual(coded("unknown"));
});

test("a watch opens while a method runs, skips to the newest state, and can be replaced", async () => {
  const gate = Promise.withResolvers();
  const dispatcher = homeOf({}, { block: () => gate.promise });
  const room = jsonClient("c", dispatcher)("a");
  const blocked = room.block();
  const states = room.watch.stream();
  expect((await states.next()).value).toEqual({ total: 0 });
  gate.resolve();
  await Promise.all([blocked, room.add(1), room.add(1), room.add(1)]);
  expect((await states.next()).value).toEqual({ total: 3 });
  await states.return();
  const own = open(
    {},
    {
      async *watch(_, ctx) {
        for await (const { total } of ctx.watch()) yield `total ${total}`;
      },
    },
  );
  for await (const text of own("a").watch.stream()) return expect(text).toBe("total 0");
  expect.unreachable();
});

test("entities that call each other fail at once, and waiters are bounded", async () => {
  const rooms = open(
    {},
    { visit: (other, ctx) => tick(5).then(() => rooms(other).add(1, { ctx })) },
    { limits: { maxWaiters: 2 } },
  );
  const results = await Promise.allSettled([rooms("a").visit("b"), rooms("b").visit("a")]);
  expect(results.map(({ value, reason }) => value ?? reason)).toEqual([
    1,
    coded("aborted", /"c\/b" -> "c\/a" -> "c\/b"/, "deadlock"),
  ]);
  const crowd = await Promise.allSettled([1, 2, 3, 4].map(() => rooms("z").add(1)));
  expect(crowd.map(({ value, reason }) => value ?? reason)).toEqual([
    1,
    2,
    3,
    coded("resource-exhausted", /maxWaiters/),
  ]);
});
