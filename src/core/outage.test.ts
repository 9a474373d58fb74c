import { afterEach, describe, expect, test, vi } from "vitest";
import {
  Context,
  client,
  createDest,
  createMessage,
  DispatchError,
  Dispatcher,
  entity,
  HeaderMap,
  invoke,
  mount,
  Sink,
  service,
  withEventId,
  withMiddleware,
} from "../index.ts";
import { circuitBreaker, rateLimit, retry } from "../middleware.ts";
import { deliverQueued, isDead, queuePolicy, toQueued } from "../queue/delivery.ts";
import { isReachable, mayBeOwnFault, mayHaveRun } from "../queue/suspicion.ts";
import { memoryStore } from "../store/memory-store.ts";
import { coded } from "../test-support.ts";
import { notDelivered, outcomeUnknown } from "./errors.ts";
import { resolveLimits } from "./limits.ts";
import { outageOf } from "./outage.ts";

afterEach(() => vi.useRealTimers());

const foreign = (status: number, code = "unknown", headers = {}) =>
  new DispatchError(code, `HTTP ${status}`, {
    reason: "foreign-reply",
    headers: new HeaderMap({ "isodispatch-http-status": String(status), ...headers }),
  });
const signedOut = new DispatchError("unauthenticated");
const failing = (error) => createDest(() => Promise.reject(error));
const serving = (run, options = {}) =>
  new Dispatcher({ name: "d", services: [service("s", { run })], onError() {}, ...options });
const kindOf = (call: Promise<unknown>) => call.then(() => "ok", outageOf);

const outages = [
  [notDelivered("refused"), "down"],
  [outcomeUnknown("cut"), "down"],
  [foreign(200), "down"],
  [foreign(302, "invalid-argument"), "down"],
  [foreign(404, "not-found"), "down"],
  [foreign(502), "down"],
  [foreign(429, "resource-exhausted"), "busy"],
  [foreign(403, "permission-denied"), "barred"],
  [signedOut, "barred"],
] as const;

describe.each(outages)("%s", (error, kind) => {
  test("is an outage through a proxy and from middleware, and a failure from a handler's backend", async () => {
    const backend = client("s", failing(error));
    const proxy = new Dispatcher({ name: "p", services: [mount("s", failing(error))] });
    const guarded = serving(() => 1, { middleware: { inbound: [() => () => backend.run()] } });
    const inner = serving(() => backend.run());
    const kinds = [proxy, guarded, inner].map((dest) => kindOf(client("s", dest).run()));
    const streaming = serving(async function* () {
      yield await backend.run();
    });
    kinds.push(kindOf(client("s", streaming).run.stream().next()));
    expect(await Promise.all(kinds)).toEqual([kind, kind, undefined, undefined]);
  });

  test("does not end a stream that resumes", async () => {
    vi.useFakeTimers();
    const faults = [undefined, error, error];
    const server = serving(async function* (_, { call }) {
      yield withEventId("1", call.lastEventId ?? "first");
      throw new DispatchError("unavailable");
    });
    const dest = createDest((ctx, message) =>
      faults[0] ? Promise.reject(faults.shift()) : invoke(server, faults.shift() ?? "stream", ctx, message),
    );
    const stream = client("s", dest).run.stream(0, { resume: true });
    const items = Promise.all([stream.next(), stream.next()]);
    await vi.advanceTimersByTimeAsync(20_000);
    expect([(await items).map(({ value }) => value), faults]).toEqual([["first", "1"], []]);
    await stream.return();
  });

  test("is retried, and opens a circuit, only if the way is down", async () => {
    const handle = vi.fn(() => Promise.reject(error));
    const through = (middleware) => client("s", withMiddleware(createDest(handle), [middleware]));
    await kindOf(through(retry({ retries: 1, idempotent: true, backoff: { first: 1 } })).run());
    const retried = handle.mock.calls.splice(0).length;
    const api = through(circuitBreaker({ failures: 2 }));
    for (let n = 0; n < 4; n++) await kindOf(api.run());
    expect([retried, handle.mock.calls.length]).toEqual(kind === "down" ? [2, 2] : [1, 4]);
  });
});

test("a refusal of one message is no outage, and nor is a verdict on it", async () => {
  const refusing = (code) => ({ middleware: { inbound: [() => () => Promise.reject(new DispatchError(code))] } });
  const dests = [
    failing(foreign(413, "resource-exhausted")),
    failing(foreign(400, "invalid-argument")),
    serving(() => 1, refusing("permission-denied")),
    serving(() => 1, refusing("resource-exhausted")),
    serving(() => Promise.reject(new DispatchError("unavailable"))),
    serving(() => Promise.reject(new Error("bug")), { middleware: { inbound: [(next) => next] } }),
  ];
  expect(await Promise.all(dests.map((dest) => kindOf(client("s", dest).run())))).toEqual(dests.map(() => undefined));
  expect(await kindOf(client("s", dests[2]).missing())).toBe(undefined);
});

test("what stops a call inside the server is an outage", async () => {
  const broken = { middleware: { inbound: [() => () => Promise.reject(new Error("the session store is down"))] } };
  const limited = client(
    "s",
    serving(() => 1, { middleware: { inbound: [rateLimit({ rps: 0.1, burst: 0 })] } }),
  );
  const store = { ...memoryStore(), load: () => Promise.reject(new Error("disk gone")) };
  const room = new Dispatcher({ name: "d", services: [entity("e", { state: () => 0 }, { run() {} })], store });
  const calls = [
    client(
      "s",
      serving(() => 1, broken),
    ).run(),
    client("e", room)("a").run(),
    limited.run().then(() => limited.run()),
    client(
      "other",
      serving(() => 1),
    ).run(),
    client(
      "s",
      serving(() => Promise.reject(new DispatchError("unauthenticated"))),
    ).run(),
  ];
  expect(await Promise.all(calls.map(kindOf))).toEqual(["down", "down", "busy", "barred", "barred"]);
});

test("a stream that was never let in fails, and one that is told to wait does", async () => {
  await expect(client("s", failing(signedOut)).run.stream(0, { resume: true }).next()).rejects.toBe(signedOut);
  vi.useFakeTimers();
  const handle = vi.fn(() => Promise.reject(foreign(503, "unavailable", { "retry-after": "20" })));
  const stream = client("s", createDest(handle)).run.stream(0, { resume: true });
  void stream.next();
  await vi.advanceTimersByTimeAsync(19_999);
  expect(handle).toHaveBeenCalledTimes(1);
  await vi.advanceTimersByTimeAsync(100);
  expect(handle).toHaveBeenCalledTimes(2);
  await stream.return();
});

test("a circuit stays open for as long as Retry-After asks", async () => {
  const dest = failing(foreign(503, "unavailable", { "retry-after": "60" }));
  const api = client("s", withMiddleware(dest, [circuitBreaker({ failures: 1 })]));
  await kindOf(api.run());
  expect((await api.run().catch((error) => error)).headers.get("retry-after")).toBe("60");
});

describe("a queue's delivery", () => {
  const deliver = async (dest, fields = {}, age = 0) => {
    const message = createMessage({ service: "s", procedure: "run", encoding: "json", body: Sink.json(1), ...fields });
    return deliverQueued(dest, await toQueued(new Context(), message, resolveLimits()), 1, 500, undefined, age);
  };
  const never = () => new Promise(() => {});

  test("fails if the handler is slow, and meets an outage in silence or in line", async () => {
    vi.useFakeTimers();
    const room = new Dispatcher({ name: "d", services: [entity("s", { state: () => 0 }, { run: never })] });
    const dests = [serving(never), createDest(never), room, room];
    const errors = Promise.all(dests.map((dest) => deliver(dest, { address: "a" })));
    await vi.advanceTimersByTimeAsync(1500);
    expect((await errors).map(({ code }) => code)).toEqual(dests.map(() => "deadline-exceeded"));
    expect((await errors).map(outageOf)).toEqual([undefined, "down", undefined, "down"]);
  });

  test("gives the handler its own deadline, and none of the queue's terms", async () => {
    vi.useFakeTimers();
    const seen = vi.fn();
    await deliver(serving((_, ctx) => void seen(ctx.timeLeft, [...ctx.baggage])));
    expect(seen.mock.calls).toEqual([[500, []]]);
  });

  test("does not lend its age to a call that middleware makes", async () => {
    const quota = new Dispatcher({ name: "q", services: [entity("q", { state: () => 0, keepIds: 10 }, { use() {} })] });
    const count = (next) => (ctx, message) =>
      client(
        "q",
        quota,
      )("a")
        .use(0, { ctx })
        .then(() => next(ctx, message));
    expect(
      await deliver(
        serving(() => 1, { middleware: { inbound: [count] } }),
        {},
        60_000,
      ),
    ).toBe(undefined);
  });

  test("is not suspected of an outage that a dispatcher has named, unless middleware keeps throwing", async () => {
    const store = { ...memoryStore(), load: () => Promise.reject(new Error("disk gone")) };
    const room = new Dispatcher({ name: "d", services: [entity("s", { state: () => 0 }, { run() {} })], store });
    const parsing = (next) => (ctx, message) => JSON.parse(message.headers.get("note") ?? "1") && next(ctx, message);
    const tripping = serving(() => 1, { middleware: { inbound: [parsing] } });
    const fields = { address: "a", headers: { note: "{" } };
    const [down, tripped] = await Promise.all([room, tripping].map((dest) => deliver(dest, fields)));
    const large = { message: createMessage({ ...fields, body: Sink.text("x".repeat(100_000)) }) };
    const suspected = (error) => [1000, 600_000].map((lasted) => mayBeOwnFault(error, large, lasted));
    expect([mayHaveRun(down), suspected(down), suspected(tripped)]).toEqual([false, [false, false], [false, true]]);
    const small = { message: createMessage({ ...fields, service: "s" }) };
    expect(await isReachable(tripping, small, tripped, 1000, new Context())).toBe(true);
  });

  test("is refused for good by an entity that may have forgotten it", async () => {
    const run = vi.fn(() => 1);
    const room = new Dispatcher({ name: "d", services: [entity("s", { state: () => 0, keepIds: 60_000 }, { run })] });
    const tries = [];
    for (const [id, age] of [
      ["x", 30_000],
      ["x", 60_000],
      ["y", 60_000],
    ])
      tries.push(await deliver(room, { address: "a", id }, age));
    expect(tries).toEqual([undefined, undefined, coded("failed-precondition", /keepIds/, "id-expired")]);
    expect([run.mock.calls.length, isDead(tries[2], 1, queuePolicy({}))]).toEqual([1, true]);
  });
});

test("a dispatcher that stops ends the streams that will resume at once, and lets the others finish", async () => {
  const gate = Promise.withResolvers();
  const server = serving(async function* (hasId, ctx) {
    yield hasId ? withEventId("1", [...ctx.baggage]) : [];
    yield await ctx.race(gate.promise);
  });
  const next = serving((_, ctx) => `elsewhere from ${ctx.call.lastEventId}`);
  const dest = createDest((ctx, message) => (server.state === "idle" ? server : next).stream(ctx, message));
  const open = (hasId, resume) => client("s", dest).run.stream(hasId, { resume });
  const [resuming, ...others] = [open(true, true), open(true, false), open(false, true)];
  for (const stream of [resuming, ...others]) expect((await stream.next()).value).toEqual([]);
  const stopped = server.stop();
  expect((await resuming.next()).value).toBe("elsewhere from 1");
  gate.resolve(2);
  for (const stream of others) expect([(await stream.next()).value, (await stream.next()).done]).toEqual([2, true]);
  await stopped;
});

test("a stream that resumes ends when its outbound is stopped", async () => {
  const stopped = new DispatchError("failed-precondition", "the outbound was stopped", { reason: "not-delivered" });
  const server = serving(async function* () {
    yield withEventId("1", 1);
    throw new DispatchError("unavailable");
  });
  const dest = createDest((ctx, message) =>
    message.lastEventId ? Promise.reject(stopped) : server.stream(ctx, message),
  );
  const stream = client("s", dest).run.stream(0, { resume: true });
  await stream.next();
  await expect(stream.next()).rejects.toBe(stopped);
});
