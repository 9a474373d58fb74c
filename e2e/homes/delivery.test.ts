import { once } from "node:events";
import { SpanKind } from "@opentelemetry/api";
import { BasicTracerProvider, InMemorySpanExporter, SimpleSpanProcessor } from "@opentelemetry/sdk-trace-base";
import { client, createDest, DispatchError, HeaderMap, Sink } from "isodispatch";
import { traceCalls } from "isodispatch/otel";
import { injectFaults } from "isodispatch/testing";
import { describe, expect, onTestFinished, test } from "vitest";
import { memoryStore } from "../../src/store/index.ts";
import { sleep } from "../behaviour/check.ts";
import { Random } from "../harness/random.ts";
import { runScript, stopProcess } from "../harness/servers.ts";
import { bench, coded, note, until } from "./support.ts";

const sendAll =
  (texts: string, to = "b") =>
  async (ctx) => {
    for (const text of texts) await note(ctx.outbox, to, text);
  };
const toFar = (ctx, address = "x") => client("far", ctx.outbox)(address).note.send(1);
const answer = () => ({ body: new Sink() });
const down = (headers?: object) =>
  new DispatchError("unavailable", "no route", { reason: "not-delivered", headers: new HeaderMap(headers) });

/** A home whose outbound "far" is this function. */
const withFar = (handle, options = {}) => bench(options, { outbounds: { far: createDest(handle) } });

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
    const { inside, dispatcher } = bench({}, { store: { ...store, ...fault(() => counter.steps++ === step, store) } });
    const work = (ctx) => Promise.all([sendAll("12")(ctx), note(ctx.outbox.after(5, "t"), "a", "timer")]);
    await inside(work, "a", { id: "once" }).catch(async () => {
      await inside(work, "a", { id: "once" });
      // Or else it would look for messages only at its next idle turn.
      await dispatcher.start();
    });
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

test("a handler that outlasts deliveryTimeout fails, and a dead letter blocks nothing", async () => {
  const methods = { hang: (_, ctx) => once(ctx.signal, "abort") };
  const { inside, reaches, deadLetters, notes } = bench({ outbox: { attempts: 1, deliveryTimeout: 500 } }, {}, methods);
  await inside((ctx) =>
    client(
      "e",
      ctx.outbox,
    )("b")
      .hang.send()
      .then(() => sendAll("1")(ctx)),
  );
  await reaches({ waiting: 0, dead: 1 });
  expect([(await deadLetters())[0].error.code, await notes("b")]).toEqual(["deadline-exceeded", ["1"]]);
});

describe("a timer to oneself that is already in the address's line", () => {
  test.each([
    ["cancelled", (ctx) => ctx.outbox.cancel("t"), []],
    ["replaced", (ctx) => note(ctx.outbox.after(1, "t"), "a", "new"), ["new"]],
  ])("does not fire once it is %s", async (_, change, expected) => {
    const [left, go] = [Promise.withResolvers(), Promise.withResolvers()];
    const hold = (next) => (ctx, message) => (left.resolve() ?? go.promise).then(() => next(ctx, message));
    const { inside, reaches, notes } = bench({}, { middleware: { outbound: [hold] } });
    await inside((ctx) => note(ctx.outbox.after(1, "t"), "a", "old"));
    await left.promise;
    await inside(async (ctx) => {
      go.resolve();
      await sleep(20);
      await change(ctx);
    });
    await reaches({ waiting: 0, dead: 0 });
    expect(await notes()).toEqual(expected);
  });
});

test("a timer that is cancelled while an earlier message is on its way does not leave", async () => {
  const [seen, go] = [[], Promise.withResolvers()];
  const { inside, reaches } = withFar((_, { procedure }) => seen.push(procedure) && go.promise.then(answer));
  await inside(async (ctx) => {
    await toFar(ctx);
    await client("far", ctx.outbox.after(0, "t"))("x").ring.send();
    await sleep(5);
  });
  await until(() => seen.length);
  await inside((ctx) => ctx.outbox.cancel("t"));
  go.resolve();
  await reaches({ waiting: 0 });
  expect(seen).toEqual(["note"]);
});

test("an address that is never idle still delivers, and keeps up", async () => {
  const { inside, notes, reaches } = bench({}, { limits: { maxWaiters: 20 } });
  let [sent, behind] = [0, 0];
  async function caller() {
    while (sent < 600) {
      await inside(async (ctx) => {
        await note(ctx.outbox, "b", sent++);
        await new Promise(setImmediate);
        behind = Math.max(behind, (await ctx.outbox.status()).waiting);
      });
    }
  }
  await Promise.all(Array.from({ length: 16 }, caller));
  await reaches({ waiting: 0, dead: 0 });
  expect(await notes("b")).toEqual(Array.from({ length: sent }, (_, n) => n));
  expect(behind).toBeLessThan(200);
});

test.each([1, 300])("%d addresses that wait for one slow destination delay no other", async (senders) => {
  const go = Promise.withResolvers();
  const { inside, notes } = withFar(() => go.promise.then(answer));
  for (let n = 0; n < senders; n++) await inside(toFar, `sender ${n}`);
  await inside(sendAll("1"), `sender ${senders - 1}`);
  await expect.poll(() => notes("b")).toEqual(["1"]);
  go.resolve();
});

test("messages that go round for ever leave the event loop its turns", async () => {
  let laps = 0;
  const lap = (_, ctx) => ++laps < 100_000 && client("e", ctx.outbox)("a").lap.send();
  const { api, dispatcher } = bench({}, {}, { lap });
  await api("a").lap();
  await sleep(20);
  await dispatcher.stop();
  expect(laps).toBeGreaterThan(1);
  expect(laps).toBeLessThan(100_000);
});

describe("stop", () => {
  test("finishes the delivery under way, and leaves the rest to the next dispatcher", async () => {
    const [store, began] = [memoryStore(), Promise.withResolvers()];
    const slowNote = (text, ctx) => (began.resolve() ?? sleep(30)).then(() => void ctx.state.notes.push(text));
    const first = bench({}, { store, drainTimeout: 10_000 }, { note: slowNote });
    await first.inside((ctx) => sendAll("123")(ctx).then(() => note(ctx.outbox.after(100), "b", "4")));
    await began.promise;
    await first.dispatcher.stop();
    const arrived = [];
    const second = bench({}, { store }, { note: (text) => void arrived.push(text) });
    await second.dispatcher.start();
    await expect.poll(() => arrived).toEqual([..."234"]);
    expect([await second.notes("b"), first.dispatcher.errors]).toEqual([["1"], []]);
  });

  test("gives up a delivery that hangs, which keeps its message", async () => {
    const [store, began] = [memoryStore(), Promise.withResolvers()];
    const far = createDest(() => began.resolve() ?? new Promise(() => {}));
    const first = bench({}, { store, outbounds: { far } });
    await first.inside(toFar);
    await began.promise;
    await first.dispatcher.stop();
    expect(await bench({}, { store }).status()).toMatchObject({ waiting: 1, dead: 0 });
  });

  test.each(["node", "deno", "bun"] as const)(
    "on %s, a process waits for a timer only as it should",
    async (runtime) => {
      async function outputOf(...args: string[]): Promise<string> {
        const child = runScript(runtime, "e2e/homes/exit.fixture.ts", args);
        onTestFinished(() => stopProcess(child));
        return (await Array.fromAsync(child.stdout)).join("").trim();
      }
      const hour = "3600000";
      const runs = [outputOf("200"), outputOf(hour), outputOf(hour, "start", "stop"), outputOf("200", "start")];
      expect(await Promise.all(runs)).toEqual(["rang", "", "", "rang"]);
    },
  );
});

test("a message and a timer go on in the trace of the method that sent them", async () => {
  const exporter = new InMemorySpanExporter();
  const tracing = traceCalls({
    tracerProvider: new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }),
  });
  const { inside } = bench({}, { middleware: { inbound: [tracing], outbound: [tracing] } });
  await inside((ctx) => Promise.all([note(ctx.outbox, "b", 1), note(ctx.outbox.after(10), "a", 2)]));
  await expect.poll(() => exporter.getFinishedSpans()).toHaveLength(5);
  const [method, ...rest] = exporter.getFinishedSpans();
  const ofKind = (kind: SpanKind) => rest.filter((span) => span.kind === kind);
  const idOf = (span) => span.spanContext().spanId;
  const parentOf = (span) => span.parentSpanContext?.spanId;
  expect(ofKind(SpanKind.CLIENT).map(parentOf)).toEqual([idOf(method), idOf(method)]);
  expect(ofKind(SpanKind.SERVER).map(parentOf)).toEqual(ofKind(SpanKind.CLIENT).map(idOf));
});
