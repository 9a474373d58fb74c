import { mkdtemp, readdir, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import {
  Context,
  client,
  collection,
  createDest,
  type Dest,
  Dispatcher,
  entity,
  invoke,
  type Message,
  procedure,
  rawClient,
  rawService,
  Sink,
  service,
  withMiddleware,
} from "isodispatch";
import { retry } from "isodispatch/middleware";
import {
  type Fault,
  fake,
  injectFaults,
  type RecorderOptions,
  recorder,
  suiteCases,
  suiteDispatcher,
  type suiteServices,
  testContext,
} from "isodispatch/testing";
import { cannotCarry, checkMessageSize, resolveLimits, wireBytes } from "isodispatch/transport";
import { afterEach, beforeEach, describe, expect, test } from "vitest";
import { z } from "zod";
import { coded } from "../../src/test-support.ts";
import { collect, eventually, from, unique } from "../behaviour/check.ts";

type Suite = typeof suiteServices.suite;

const counter = entity(
  "counter",
  { state: () => ({ n: 0 }) },
  { add: (by: number, ctx) => (ctx.state.n += by), reset: (_: undefined, ctx) => ctx.deleteState() },
);

describe("testContext", () => {
  test("a handler gets call details and ctx.fail", () => {
    const { buy } = service("shop", {
      buy: procedure({ errors: { denied: z.string() } }, (_, ctx) => {
        if (!ctx.call.headers.has("token")) throw ctx.fail("denied", ctx.call.caller);
        return ctx.baggage.get("tenant");
      }),
    }).procedures;
    expect(buy(undefined, testContext({ headers: { Token: "t" }, baggage: { tenant: "a" } }))).toBe("a");
    expect(() => buy(undefined, testContext({ caller: "eve" }))).toThrow(
      expect.objectContaining({ reason: "denied", data: "eve" }),
    );
  });

  test("an entity's method gets a state", async () => {
    const ctx = testContext({ state: { n: 2 }, address: "a" });
    counter.methods.add(3, ctx);
    expect([await collect(ctx.watch()), ctx.address, ctx.isDeleted]).toEqual([[{ n: 5 }], "a", false]);
    counter.methods.reset(undefined, ctx);
    expect(ctx.isDeleted).toBe(true);
  });

  test("it gets collections, which check and copy as the real ones do", async () => {
    const ctx = testContext({ state: {}, collections: { notes: collection() } });
    const { notes } = ctx.collections;
    const value = { at: new Date(1) };
    for (const key of ["🙂", "\uffff", "a"]) notes.set(key, value);
    value.at.setTime(2);
    notes.delete("a");
    expect(await notes.list()).toEqual(["\uffff", "🙂"].map((key) => ({ key, value: { at: new Date(1) } })));
    expect(() => notes.set("k".repeat(2000), 1)).toThrow("maxKeyBytes");
    ctx.deleteState();
    expect(await notes.list()).toEqual([]);
  });

  test("its outbox records what is sent, delayed and cancelled", async () => {
    const { outbox } = testContext({ state: {} });
    await client("mail", outbox).welcome.send(new Date(1));
    await client("room", outbox.after(500, "reminder"))("7").remind.send();
    outbox.cancel("reminder");
    await expect(client("mail", outbox).welcome("Ada")).rejects.toThrow(".send()");
    expect(outbox.sent).toEqual([
      { service: "mail", procedure: "welcome", input: new Date(1) },
      { service: "room", procedure: "remind", address: "7", delay: 500, name: "reminder" },
    ]);
    expect([outbox.cancelled, (await outbox.status()).waiting]).toEqual([["reminder"], 1]);
  });
});

test("a fake answers, fails as declared, and records every call", async () => {
  const dest = fake<Suite>("suite", {
    order(order, ctx) {
      order.lines.pop();
      throw ctx.fail("soldOut", { sku: order.sku, until: new Date(1) });
    },
    sum: async (numbers) => (await collect(numbers)).length,
  });
  const api = client<Suite>("suite", dest);
  const order = { sku: "a", lines: [{ count: 1 }] };
  await expect(api.order(order)).rejects.toMatchObject({ reason: "soldOut", data: { until: new Date(1) } });
  expect(await api.sum(from([7, 8]))).toBe(2);
  await expect(api.big.send(3)).rejects.toEqual(coded("unimplemented", /was given no "big"/));
  expect(dest.calls.map(({ procedure, kind, input }) => [procedure, kind, input])).toEqual([
    ["order", "unary", order],
    ["sum", "stream", [7, 8]],
    ["big", "oneway", 3],
  ]);
});

describe("injectFaults", () => {
  const faulty = (faults: Fault[], seed?: number) =>
    client<Suite>("suite", withMiddleware(suiteDispatcher(), [injectFaults(faults, { seed })]));

  test.each([
    [{ drop: "request" }, coded("unavailable", /request/, "not-delivered"), null],
    [{ drop: "reply" }, coded("unavailable", /reply/, "outcome-unknown"), 1],
    [{ error: "aborted" }, coded("aborted"), null],
    [{ delay: 60_000 }, coded("deadline-exceeded"), null],
  ] as const)("%o", async (fault, error, noted) => {
    const [api, key] = [faulty([{ procedure: "note", ...fault }]), unique()];
    await expect(api.note({ key, value: 1 }, { timeout: "delay" in fault ? 20 : 9000 })).rejects.toEqual(error);
    expect(await api.read(key)).toBe(noted);
  });

  test("a stream whose reply is dropped is closed", async () => {
    const [api, key] = [faulty([{ procedure: "idle", drop: "reply" }]), unique()];
    await expect(collect(api.idle.stream(key))).rejects.toEqual(coded("unavailable", /reply/, "outcome-unknown"));
    await eventually(() => api.read(key), "closed");
  });

  test("an entity applies a retried call once", async () => {
    const host = new Dispatcher({ name: "host", services: [counter] });
    const dest = withMiddleware(host, [retry(), injectFaults([{ drop: "reply", times: 2 }])]);
    expect(await client<typeof counter>("counter", dest)("a").add(1)).toBe(1);
  });

  test("a seed picks the calls", async () => {
    const run = (seed: number) => {
      const api = faulty([{ rate: 0.25, error: "internal" }], seed);
      return Promise.all(Array.from({ length: 400 }, () => api.echo(0).catch(() => 1)));
    };
    const first = await run(1);
    expect(await run(1)).toEqual(first);
    expect(await run(2)).not.toEqual(first);
    expect(Math.abs(first.filter(Boolean).length - 100)).toBeLessThan(30);
  });

  test.each([{}, { rate: 2, delay: 1 }, { delay: -1 }, { drop: "both" }, { error: "oops" }])("refuses %o", (fault) => {
    expect(() => injectFaults([fault as Fault])).toThrow(coded("invalid-argument", /fault 0 needs/));
  });
});

describe("recorder", () => {
  let directory: string;
  beforeEach(async () => {
    directory = await mkdtemp(`${tmpdir()}/recordings-`);
  });
  afterEach(() => rm(directory, { recursive: true }));
  const nobody = new Dispatcher({ name: "nobody" });
  const through = (dest: Dest, mode?: RecorderOptions["mode"]) => withMiddleware(dest, [recorder({ mode, directory })]);

  test("it writes and reads the recording that yarpc-go's own test expects", async () => {
    const server = rawService("server", { hello: (name) => Buffer.concat([name, Buffer.from(", World")]) });
    const hello = async (dest: Dest) =>
      Buffer.from(await rawClient<typeof server>("server", dest).hello(Buffer.from("Hello"))).toString();
    await expect(hello(through(nobody))).rejects.toEqual(coded("failed-precondition", /server\.hello/, "no-recording"));
    await hello(through(new Dispatcher({ name: "server", services: [server] }), "append"));
    const path = `${directory}/server.hello.254fa3bab61fc27f.yaml`;
    const text = await readFile(path, "utf8");
    expect(text).toBe(
      'version: 1\nrequest:\n  caller: client\n  service: server\n  procedure: hello\n  encoding: raw\n  headers: {}\n  shardkey: ""\n  routingkey: ""\n  routingdelegate: ""\n  body: SGVsbG8=\nresponse:\n  headers: {}\n  body: SGVsbG8sIFdvcmxk\n',
    );
    expect(await hello(through(nobody))).toBe("Hello, World");
    await writeFile(path, text.replace("version: 1", "version: 2"));
    await expect(hello(through(nobody))).rejects.toEqual(coded("failed-precondition", /version is 2, not 1/));
  });

  test("each mode, with an entity's random call ids", async () => {
    const host = new Dispatcher({ name: "host", services: [counter] });
    const add = (mode: RecorderOptions["mode"], address = "a") =>
      client<typeof counter>("counter", through(host, mode))(address).add(1);
    expect([await add("append"), await add("append"), await add("overwrite"), await add("replay")]).toEqual([
      1, 1, 2, 2,
    ]);
    await expect(add("replay", "b")).rejects.toEqual(coded("failed-precondition", /./, "no-recording"));
  });

  test("bytes and headers come back, and failures are not kept", async () => {
    const value = { at: new Date(1), data: Uint8Array.of(0, 255) };
    for (const dest of [through(suiteDispatcher(), "append"), through(nobody)]) {
      const api = client<Suite>("suite", dest);
      const answers: unknown[] = [];
      expect(await api.echo(value)).toEqual(value);
      await api.respond({ value: "007" }, { onHeaders: (headers) => answers.push(headers.get("x-answer")) });
      expect(answers).toEqual(["007"]);
      await expect(api.fail({ code: "failed-precondition", message: "x" })).rejects.toEqual(
        coded("failed-precondition"),
      );
    }
    expect(await readdir(directory)).toHaveLength(2);
  });
});

/** A transport from public exports alone. The far end gets bytes and a context of its own. */
function loopback(far: Dest, alter = (message: Message) => message): Dest {
  const limits = resolveLimits();
  const copy = async (body: Sink) => new Sink((await wireBytes(body)).slice(), body.contentType);
  return createDest(async (ctx, message, kind) => {
    if (message.input) throw cannotCarry("loopback", "client streams", "a port");
    checkMessageSize(ctx, message, limits);
    const remote = new Context({ timeout: ctx.timeLeft, signal: ctx.signal, baggage: Object.fromEntries(ctx.baggage) });
    const reply = await invoke(far, kind, remote, alter({ ...message, body: await copy(message.body) }));
    return { headers: reply.headers, items: reply.items, body: await copy(reply.body) };
  });
}

describe("the suite", () => {
  const dest = loopback(suiteDispatcher());
  const cases = suiteCases.filter(({ needs }) => !needs.includes("client-streams"));
  test.each(cases)("passes a new transport: $name", ({ run }) => run(dest));

  test("fails a transport that loses the address", async () => {
    const broken = loopback(suiteDispatcher(), (message) => ({ ...message, address: undefined }));
    const details = suiteCases.find(({ name }) => name === "a handler sees the call's details");
    await expect(details?.run(broken)).rejects.toThrow(/expected .*room\/7/);
  });

  test("says what each case needs", () => {
    const needing = (need: string) => suiteCases.filter(({ needs }) => needs.some((each) => each === need)).length;
    expect(["oneway", "server-streams", "client-streams", "cancellation", "flow-control"].map(needing)).toEqual([
      2, 12, 4, 5, 2,
    ]);
  });
});
