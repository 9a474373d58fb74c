import { createHash } from "node:crypto";
import fc from "fast-check";
import { afterEach, describe, expect, test, vi } from "vitest";
import { digestOf } from "../bytes/sha256.ts";
import {
  Context,
  client,
  createMessage,
  DispatchError,
  Dispatcher,
  entity,
  LockedDest,
  Mutex,
  procedure,
  Sink,
  service,
} from "../index.ts";
import { memoryStore } from "../store/memory-store.ts";
import { coded, seeded, tick } from "../test-support.ts";

afterEach(() => vi.useRealTimers());

const add = (by: number, ctx) => (ctx.state.total += by);
const read = procedure({ idempotent: true }, (_, ctx) => ctx.state);

function setUp(options, methods = {}, { services = [], inner = memoryStore(), ...rest } = {}) {
  const reported = [];
  const store = { load: vi.fn(inner.load), commit: vi.fn(inner.commit) };
  const room = entity("c", { state: () => ({ total: 0 }), ...options }, { add, read, ...methods });
  const onError = (error) => reported.push(error);
  const app = new Dispatcher({ name: "d", services: [room, ...services], store, onError, ...rest });
  return { app, rooms: client("c", app), store, inner, reported };
}

test("the digest is SHA-256", () => {
  const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex").slice(0, 24);
  const check = (bytes) => void expect(digestOf(bytes)).toBe(sha256(bytes));
  fc.assert(fc.property(fc.uint8Array({ maxLength: 300, size: "max" }), check), seeded());
  check(new Uint8Array(4 * 2 ** 20).fill(7));
});

describe("a read stores nothing", () => {
  test("at a new or deleted address, whatever the first state holds", async () => {
    const state = () => ({ total: 0, made: Math.random(), bytes: Uint8Array.of(1) });
    const { rooms, store } = setUp({ state }, { remove: (_, ctx) => ctx.deleteState() });
    await rooms("a").read();
    expect(store.commit).not.toHaveBeenCalled();
    await rooms("a").add(1);
    await rooms("a").remove();
    await rooms("a").read();
    expect(store.commit).toHaveBeenCalledTimes(2);
  });

  test("when it migrates, so older code can still open the address", async () => {
    const old = setUp({});
    await old.rooms("a").add(2);
    const next = setUp({ version: 2, migrate: (stored) => ({ ...stored, extra: 1 }) }, {}, { inner: old.inner });
    expect(await next.rooms("a").read()).toEqual({ total: 2, extra: 1 });
    expect(await old.rooms("a").add(1)).toBe(3);
  });

  test("but an idempotent method that writes is stored, in bytes too", async () => {
    const flip = procedure({ idempotent: true }, (_, ctx) => void ctx.state.bytes.fill(9));
    const { rooms } = setUp({ state: () => ({ bytes: Uint8Array.of(1) }) }, { flip });
    await rooms("a").flip();
    expect(await rooms("a").read()).toEqual({ bytes: Uint8Array.of(9) });
  });
});

describe("a write that cannot be kept throws", () => {
  const state = () => ({ total: 0, list: [1], map: new Map([[1, { n: 1 }]]), set: new Set([1]), at: new Date(0) });
  const writes = [
    (ctx) => ctx.state.total++,
    (ctx) => ctx.state.list.push(2),
    (ctx) => ctx.state.map.set(2, 2),
    (ctx) => ctx.state.map.get(1).n++,
    (ctx) => ctx.state.set.clear(),
    (ctx) => ctx.state.at.setFullYear(2000),
    (ctx) => Object.assign(ctx, { state: {} }),
  ];
  const refused = (ctx, tries = writes) =>
    tries.map((write) => {
      try {
        write(ctx);
        return false;
      } catch (error) {
        return error instanceof TypeError;
      }
    });
  const all = writes.map(() => true);

  test("in a generator, whose state can still be sent", async () => {
    const { rooms } = setUp(
      { state },
      {
        async *probe(_, ctx) {
          yield [refused(ctx), refused(ctx, [() => ctx.deleteState()]), ctx.state];
        },
      },
    );
    expect((await rooms("a").probe.stream().next()).value).toEqual([all, [true], state()]);
  });

  test("after deleteState", async () => {
    const { rooms } = setUp({ state }, { probe: (_, ctx) => [ctx.deleteState(), ctx.deleteState(), refused(ctx)][2] });
    expect(await rooms("a").probe()).toEqual(all);
  });

  test.each([false, true])(
    "after the method has ended (it threw: %s), through a kept reference too",
    async (throws) => {
      const shared = { n: 0 };
      let kept: { ctx: unknown; state: unknown };
      const keep = (_, ctx) => {
        kept = { ctx, state: Object.assign(ctx.state, { shared }) };
        if (throws) throw new DispatchError("aborted");
      };
      await setUp({ state }, { keep })
        .rooms("a")
        .keep()
        .catch(() => {});
      expect([refused(kept.ctx), refused(kept, writes.slice(0, -1))]).toEqual([all, all.slice(0, -1)]);
      if (!throws) expect(refused(kept.ctx, [(ctx) => ctx.state.shared.n++])).toEqual([true]);
      expect(Object.isFrozen(shared)).toBe(false);
    },
  );
});

describe("a send is refused, not dropped, when the line is full", () => {
  test.each([false, true])("at an entity (with middleware: %s)", async (hasMiddleware) => {
    const gate = Promise.withResolvers();
    const slowAdd = (by, ctx) => gate.promise.then(() => add(by, ctx));
    const middleware = { inbound: hasMiddleware ? [(next) => next] : [] };
    const { rooms, reported, app } = setUp({}, { slowAdd }, { limits: { maxWaiters: 3 }, middleware });
    const calls = [1, 2, 3, 4, 5, 6].map((n) => (n === 3 ? rooms("a").slowAdd(1) : rooms("a").slowAdd.send(1)));
    const settled = Promise.allSettled(calls);
    await tick(10);
    gate.resolve();
    const full = coded("resource-exhausted", /maxWaiters/, "not-delivered");
    expect((await settled).map(({ reason }) => reason)).toEqual([...Array(4).fill(undefined), full, full]);
    expect([await rooms("a").add(0), reported, app.routes()[0].inUse()]).toEqual([4, [], []]);
  });

  test("at a LockedDest", async () => {
    let runs = 0;
    const handler = () => tick(1).then(() => ({ body: Sink.json(runs++) }));
    const dest = new LockedDest(handler, { mutex: new Mutex({ maxWaiters: 1 }) });
    const sent = await Promise.allSettled([1, 2, 3].map(() => dest.send(new Context(), createMessage({}))));
    await Promise.all(sent.map(({ value }) => value?.done));
    expect([sent.map(({ status }) => status), runs]).toEqual([["fulfilled", "fulfilled", "rejected"], 2]);
  });
});

describe("a method that runs again", () => {
  /** Runs `act` twice under one id, and gives the total at "b". The first run fails at its end. */
  async function twice(act, rest = {}) {
    let runs = 0;
    const pay = async (_, ctx) => {
      await act(rooms("b"), ctx, ++runs, app);
      if (runs === 1) throw new DispatchError("unavailable");
    };
    const { rooms, app } = setUp({}, { pay, flaky: rest.flaky ?? add }, { services: rest.services });
    await expect(rooms("a").pay(0, { id: "x" })).rejects.toEqual(coded("unavailable"));
    await rooms("a").pay(0, { id: "x" });
    return { total: await rooms("b").add(0), rooms };
  }

  test("applies each of its calls and sends once, equal ones and reordered ones too", async () => {
    const act = (b, ctx, run) => Promise.all((run === 1 ? [1, 1] : [10, 1, 1]).map((by) => b.add(by, { ctx })));
    const { total, rooms } = await twice(act);
    expect(total).toBe(12);
    await rooms("a").pay(0, { id: "y" });
    await rooms("other").pay(0, { id: "x" });
    expect(await rooms("b").add(0)).toBe(36);
    expect((await twice((b, ctx) => b.add.send(1, { ctx }))).total).toBe(1);
  });

  test("applies once a call that it retried by itself", async () => {
    let tries = 0;
    const flaky = (by, ctx) => (tries++ ? add(by, ctx) : Promise.reject(new DispatchError("internal")));
    expect((await twice((b, ctx) => b.flaky(1, { ctx }).catch(() => b.flaky(1, { ctx })), { flaky })).total).toBe(1);
  });

  test("gives a service the same id, keeps an id that was given, and names none of that service's calls", async () => {
    const ids = [];
    let local: Dispatcher;
    const mail = service("mail", {
      send: (_, ctx) => ids.push(ctx.call.id) && client("mail", local).note(0, { ctx }),
      note: (_, ctx) => ids.push(ctx.call.id),
    });
    const act = async (_, ctx, _run, app) => {
      local = app;
      await client("mail", app).send(0, { ctx });
      await client("mail", app).note(0, { ctx, id: "mine" });
    };
    await twice(act, { services: [mail] });
    expect(ids).toEqual([expect.any(String), undefined, "mine", ids[0], undefined, "mine"]);
  });

  test("cannot have a derived id used up by a caller who works it out", async () => {
    let derived: string;
    const flaky = (by, ctx) => {
      derived ??= ctx.call.id;
      return by && tries++ === 0 ? Promise.reject(new DispatchError("internal")) : add(by, ctx);
    };
    let tries = 0;
    const act = (b, ctx) => b.flaky(5, { ctx }).catch(() => b.flaky(0, { id: derived }));
    expect((await twice(act, { flaky })).total).toBe(5);
  });
});

test("an id that comes back with another argument gets the first reply, and the hook hears of it", async () => {
  const { rooms, reported } = setUp({}, { keep: ({ file }, ctx) => add(file.size, ctx) });
  const totals = [];
  for (const text of ["a", "a", "b"]) totals.push(await rooms("a").keep({ file: new Blob([text]) }, { id: "x" }));
  expect([totals, reported]).toEqual([[1, 1, 1], [coded("already-exists", /"x".*another argument/, "id-reused")]]);
});

test("a hung method gives up its address a minute after its call was cancelled, and commits nothing", async () => {
  vi.useFakeTimers();
  const gate = Promise.withResolvers();
  const { rooms, reported, app } = setUp({}, { hang: (_, ctx) => gate.promise.then(() => add(100, ctx)) });
  const hung = rooms("a")
    .hang(0, { timeout: 100 })
    .catch(({ code }) => code);
  const next = vi.fn();
  rooms("a").add(1, { timeout: 100_000 }).then(next);
  await vi.advanceTimersByTimeAsync(60_099);
  expect([await hung, next.mock.calls, reported]).toEqual(["deadline-exceeded", [], []]);
  await vi.advanceTimersByTimeAsync(1);
  expect([next.mock.calls, reported]).toEqual([[[1]], [coded("aborted", /"hang" of c at "a".*abandonAfter/)]]);
  gate.resolve();
  await vi.advanceTimersByTimeAsync(1);
  expect([await rooms("a").add(0), app.routes()[0].inUse(), vi.getTimerCount()]).toEqual([1, [], 0]);
  expect(() => entity("c", { state: () => 0, abandonAfter: -1 }, {})).toThrow(
    coded("invalid-argument", /abandonAfter/),
  );
});
