import { once } from "node:events";
import { SpanKind } from "@opentelemetry/api";
import { BasicTracerProvider, InMemorySpanExporter, SimpleSpanProcessor } from "@opentelemetry/sdk-trace-base";
import { client, createDest } from "isodispatch";
import { traceCalls } from "isodispatch/otel";
import { describe, expect, onTestFinished, test } from "vitest";
import { memoryStore } from "../../src/store/index.ts";
import { sleep } from "../behaviour/check.ts";
import { runScript, stopProcess } from "../harness/servers.ts";
import { answer, bench, note, sendAll, toFar, until, withFar } from "./support.ts";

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
