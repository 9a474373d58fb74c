import { DispatchError, HeaderMap } from "isodispatch";
import { injectFaults } from "isodispatch/testing";
import { describe, expect, test } from "vitest";
import { memoryStore } from "../../src/store/index.ts";
import { sleep } from "../behaviour/check.ts";
import { Random } from "../harness/random.ts";
import { answer, bench, coded, note, sendAll, toFar, until, withFar } from "./support.ts";

const down = (headers?: object) =>
  new DispatchError("unavailable", "no route", { reason: "not-delivered", headers: new HeaderMap(headers) });

describe("a store that goes wrong once", () => {
  const faults = {
    "fails a read": (strikes, store) =>
      Object.fromEntries(
        ["load", "readRows", "listDue"].map((name) => [
          name,
          (...args) => (strikes() ? Promise.reject(new Error("no disk")) : store[name](...args)),
        ]),
      ),
    "fails a commit": (strikes, { commit }) => ({
      commit: (...args) => (strikes() ? Promise.reject(new Error("no disk")) : commit(...args)),
    }),
    "makes a commit and then fails": (strikes, { commit }) => ({
      commit: (...args) => commit(...args).then((outcome) => (strikes() ? Promise.reject(new Error("cut")) : outcome)),
    }),
    conflicts: (strikes, { commit }) => ({ commit: async (...args) => (strikes() ? "conflict" : commit(...args)) }),
  };

  /** Gives how many steps there were. */
  async function runWith(fault, step: number): Promise<number> {
    const [store, counter] = [memoryStore(), { steps: 0 }];
    const { inside } = bench({}, { store: { ...store, ...fault(() => counter.steps++ === step, store) } });
    const work = (ctx) => Promise.all([sendAll("12")(ctx), note(ctx.outbox.after(5, "t"), "a", "timer")]);
    await inside(work, "a", { id: "once" }).catch(() => inside(work, "a", { id: "once" }));
    const rows = (address) => store.readRows({ entity: "e", address }, { collection: "", limit: 9 });
    await expect.poll(() => rows("a").then(({ length }) => length), { message: `step ${step}` }).toBe(0);
    const reader = bench({}, { store });
    expect([await reader.notes("a"), await reader.notes("b")], `step ${step}`).toEqual([["timer"], ["1", "2"]]);
    return counter.steps;
  }

  test.each(Object.keys(faults))("and %s, at any step, loses and doubles nothing", async (name) => {
    const steps = await runWith(faults[name], -1);
    expect(steps).toBeGreaterThan(4);
    await Promise.all(Array.from({ length: steps }, (_, step) => runWith(faults[name], step)));
  });
});

test.each([1, 2, 3, 4])(
  "seed %d: with lost calls, timers and cancels between them, messages keep their order",
  async (seed) => {
    const random = new Random(seed);
    const faults = injectFaults(
      [
        { rate: 0.1, drop: "request" },
        { rate: 0.1, drop: "reply" },
        { rate: 0.2, delay: 2 },
      ],
      { seed },
    );
    const { inside, reaches, notes } = bench({}, { middleware: { outbound: [faults] } });
    const sent = { a: [], b: [], c: [] };
    for (let n = 0; n < 300; n++) {
      const [to, name] = [random.pick([..."abc"]), String(random.below(4))];
      if (random.chance(0.5)) await inside((ctx) => note(ctx.outbox, to, n)).then(() => sent[to].push(n));
      else if (random.chance(0.3)) await inside((ctx) => ctx.outbox.cancel(name));
      else await inside((ctx) => note(ctx.outbox.after(random.below(6), name), to, `timer ${n}`));
      if (random.chance(0.3)) await sleep(1);
    }
    await reaches({ waiting: 0, dead: 0 });
    for (const [to, expected] of Object.entries(sent)) {
      const got = await notes(to);
      expect(got.filter(Number.isInteger)).toEqual(expected);
      expect(got).toEqual([...new Set(got)]);
    }
  },
);

describe("outages", () => {
  test("use no attempts, keep the order, and show in the status", async () => {
    const faults = injectFaults([
      { drop: "request", times: 5 },
      { drop: "reply", times: 5 },
    ]);
    let isDown = true;
    const gate = (next) => (ctx, message) => (isDown ? Promise.reject(down()) : next(ctx, message));
    const { inside, reaches, notes } = bench({}, { middleware: { outbound: [gate, faults] } });
    await inside(sendAll("123"));
    await reaches({ state: "disconnected", waiting: 3, cause: coded("unavailable", "no route") });
    isDown = false;
    await reaches({ state: "running", waiting: 0, dead: 0 });
    expect(await notes("b")).toEqual([..."123"]);
  });

  test.each([
    ["load", 0],
    ["readRows", 1],
    ["commit", 1],
  ])(
    "a receiver whose store fails to %s for a while leaves %d dead letters, and loses nothing",
    async (member, dead) => {
      const store = memoryStore();
      let failures = 0;
      const failing = (key, ...rest) =>
        key.address === "b" && failures++ < 5 ? Promise.reject(new Error("no disk")) : store[member](key, ...rest);
      const methods = {
        note: async (text, ctx) => void ctx.state.notes.push((await ctx.collections.rows.get("k")) ?? text),
      };
      const { inside, reaches, notes, status } = bench({}, { store: { ...store, [member]: failing } }, methods);
      await inside(sendAll("1"));
      await reaches({ waiting: 0 });
      expect(await status()).toMatchObject({ dead });
      failures = 5;
      await inside((ctx) => ctx.outbox.replay());
      await reaches({ waiting: 0, dead: 0 });
      expect(await notes("b")).toEqual(["1"]);
    },
  );

  test("wait for Retry-After, whatever else is sent meanwhile", async () => {
    const times = [];
    const far = async () => (times.push(Date.now()) > 1 ? answer() : Promise.reject(down({ "retry-after": "0.4" })));
    const { inside, reaches } = withFar(far, { outbox: { backoff: { first: 1, max: 5000 } } });
    await inside(toFar);
    await until(() => times.length);
    await inside(toFar);
    await reaches({ waiting: 0 });
    expect(times[1] - times[0]).toBeGreaterThanOrEqual(400);
  });

  test("end at once where isFinal says so, and the error hook hears of the dead letter", async () => {
    const { inside, reaches, dispatcher } = withFar(() => Promise.reject(down()), { outbox: { isFinal: () => true } });
    await inside(toFar);
    await reaches({ waiting: 0, dead: 1 });
    expect(dispatcher.errors).toMatchObject([{ reason: "dead-letter", code: "unavailable" }]);
  });

  test.each([
    ["reply", { dead: 1 }],
    ["request", { dead: 0 }],
  ])("that lose the %s for longer than keepIds never apply a message twice", async (drop, expected) => {
    const faults = injectFaults([{ drop, times: 1 }]);
    const slow = (next) => (ctx, message) => next(ctx, message).finally(() => sleep(250));
    const { inside, reaches, notes, deadLetters } = bench(
      { keepIds: 200 },
      { middleware: { outbound: [slow, faults] } },
    );
    await inside(sendAll("12"));
    await reaches({ waiting: 0 });
    expect(await notes("b")).toEqual([..."12"]);
    const errors = (await deadLetters()).map(({ error }) => error);
    expect(errors).toEqual(Array(expected.dead).fill(coded("failed-precondition", "keepIds")));
  });

  test.each([
    { first: Infinity, max: Infinity },
    { first: 1e300, max: 1e300 },
  ])("a backoff of %o does not damage the outbox", async (backoff) => {
    let tries = 0;
    const far = () => Promise.reject(++tries && new DispatchError("aborted", "no"));
    const { inside, reaches, notes, dispatcher } = withFar(far, { outbox: { backoff } });
    await inside(toFar);
    await until(() => tries);
    await inside(sendAll("1"));
    await expect.poll(() => notes("b")).toEqual(["1"]);
    await inside(toFar);
    await reaches({ waiting: 2 });
    expect([tries, dispatcher.errors]).toEqual([1, []]);
  });
});
