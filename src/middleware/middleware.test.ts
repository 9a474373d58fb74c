import pino from "pino";
import { afterEach, describe, expect, test, vi } from "vitest";
import { notDelivered, outcomeUnknown } from "../core/errors.ts";
import {
  client,
  createDest,
  DispatchError,
  Dispatcher,
  HeaderMap,
  invoke,
  jsonClient,
  procedure,
  service,
  withMiddleware,
} from "../index.ts";
import { circuitBreaker, concurrencyLimit, logCalls, rateLimit, restrict, retry } from "../middleware.ts";
import { coded, tick } from "../test-support.ts";

afterEach(() => vi.useRealTimers());

const procedures = {
  write: () => "ok",
  read: procedure({ idempotent: true }, () => "ok"),
  wait: (ms: number) => tick(ms),
  fail(code) {
    throw new DispatchError(code, "why");
  },
  async *stream() {
    yield 1;
    yield 2;
  },
};
const server = (options = {}) => new Dispatcher({ name: "d", services: [service("s", procedures)], ...options });

/** A client whose next calls meet the faults in the list. */
function flaky(...middleware) {
  const state = { faults: [], attempts: 0 };
  const dest = createDest(async (ctx, message, kind) => {
    state.attempts++;
    const fault = state.faults.shift();
    if (fault) return fault === "hang" ? new Promise(() => {}) : Promise.reject(fault);
    return invoke(server(), kind, ctx, message);
  });
  const api = client("s", withMiddleware(dest, middleware));
  const attempts = async (faults, call: () => Promise<unknown>) => {
    Object.assign(state, { faults: [...faults], attempts: 0 });
    return [await call().catch((error) => error.code), state.attempts];
  };
  return { api, attempts };
}
const quick = { first: 1 };
const cut = outcomeUnknown("cut");
const busy = (after: string) =>
  new DispatchError("resource-exhausted", "busy", {
    reason: "not-delivered",
    headers: new HeaderMap({ "retry-after": after }),
  });

describe("retry", () => {
  test("repeats only what was not delivered or is safe to run twice", async () => {
    const { api, attempts } = flaky(retry({ backoff: quick }));
    expect(await attempts([notDelivered("down")], () => api.write())).toEqual(["ok", 2]);
    expect(await attempts([cut], () => api.write())).toEqual(["unavailable", 1]);
    expect(await attempts([cut], () => api.write(0, { idempotent: true }))).toEqual(["ok", 2]);
    expect(await attempts([cut], () => api.read())).toEqual(["unavailable", 1]);
    await api.read();
    expect(await attempts([cut, cut], () => api.read())).toEqual(["ok", 3]);
    expect(await attempts([cut, cut, cut, cut], () => api.read())).toEqual(["unavailable", 4]);
    expect(await attempts([new DispatchError("not-found")], () => api.read())).toEqual(["not-found", 1]);
    expect(await attempts([notDelivered("down")], () => api.stream.stream().next())).toEqual([
      { done: false, value: 1 },
      2,
    ]);
  });

  test("the most exact policy wins", async () => {
    const policy = (retries: number, scope = {}) => ({ retries, idempotent: true, backoff: quick, ...scope });
    const overrides = [
      policy(2, { procedure: "write" }),
      policy(3, { service: "s" }),
      policy(4, { service: "s", procedure: "write" }),
    ];
    const counts = [];
    for (const length of [0, 1, 2, 3]) {
      const { api, attempts } = flaky(retry({ ...policy(1), overrides: overrides.slice(0, length) }));
      counts.push((await attempts(Array(9).fill(cut), () => api.write()))[1]);
    }
    expect(counts).toEqual([2, 3, 4, 5]);
  });

  test("honours Retry-After, and stays inside the deadline", async () => {
    const { api, attempts } = flaky(retry({ backoff: quick, attemptTimeout: 100, idempotent: true }));
    const start = Date.now();
    expect(await attempts([busy("0.2")], () => api.write())).toEqual(["ok", 2]);
    expect(Date.now() - start).toBeGreaterThanOrEqual(195);
    for (const after of ["60", new Date(Date.now() + 60_000).toUTCString()])
      expect(await attempts([busy(after)], () => api.write())).toEqual(["resource-exhausted", 1]);
    expect(await attempts(["hang"], () => api.write())).toEqual(["ok", 2]);
  });

  test("stops when its budget is spent, and earns it back", async () => {
    vi.useFakeTimers({ toFake: ["Date"] });
    const { api, attempts } = flaky(
      retry({ retries: 9, idempotent: true, backoff: quick, budget: { reserve: 2, ratio: 0.5 } }),
    );
    const failing = async () => (await attempts(Array(9).fill(cut), () => api.write()))[1];
    expect([await failing(), await failing(), await failing()]).toEqual([3, 1, 2]);
  });
});

test("a circuit opens on server faults, lets one call try, and closes", async () => {
  vi.useFakeTimers({ toFake: ["Date"] });
  const { api, attempts } = flaky(circuitBreaker({ failures: 2, cooldown: 1000 }));
  for (const code of ["internal", "not-found", "internal", "internal"])
    expect(await attempts([], () => api.fail(code))).toEqual([code, 1]);
  await expect(api.write()).rejects.toEqual(coded("unavailable", /circuit to "s" is open/, "not-delivered"));
  vi.advanceTimersByTime(1000);
  expect((await Promise.allSettled([api.wait(5), api.write()])).map(({ status }) => status)).toEqual([
    "fulfilled",
    "rejected",
  ]);
  expect(await api.write()).toBe("ok");
});

test("a rate limit allows a burst, then its rate", async () => {
  vi.useFakeTimers({ toFake: ["Date"] });
  const api = client("s", server({ middleware: { inbound: [rateLimit({ rps: 10, burst: 2 })] } }));
  const passed = async () =>
    (await Promise.allSettled([1, 2, 3, 4, 5].map(() => api.write()))).filter(({ value }) => value).length;
  expect(await passed()).toBe(3);
  vi.advanceTimersByTime(200);
  expect(await passed()).toBe(2);
  const error = await api.write.send().catch((error) => error);
  expect([error, error.headers.get("retry-after")]).toEqual([coded("resource-exhausted", /rate limit exceeded/), "1"]);
});

test("a concurrency limit counts streams and oneway work until they end", async () => {
  const api = client("s", server({ middleware: { inbound: [concurrencyLimit({ max: 2 })] } }));
  const stream = api.stream.stream();
  await Promise.all([stream.next(), api.wait.send(50)]);
  await expect(api.write()).rejects.toEqual(coded("resource-exhausted", /concurrency limit of 2/));
  await stream.return();
  await tick(80);
  await expect(api.fail("aborted")).rejects.toEqual(coded("aborted"));
  expect(await Promise.all([api.wait(1), api.write()])).toEqual([undefined, "ok"]);
});

test("a restriction holds in both directions", async () => {
  const far = Object.assign(server({ middleware: { inbound: [restrict(["http/json"])] } }), { transport: "http" });
  const near = new Dispatcher({
    name: "near",
    outbounds: { s: far },
    middleware: { outbound: [restrict(["http/json", "grpc/proto"])] },
  });
  expect(await jsonClient("s", near.outbound("s")).write()).toBe("ok");
  await expect(near.client("s").write()).rejects.toEqual(coded("permission-denied", /"http\/superjson".*grpc\/proto/));
  await expect(client("s", far).write()).rejects.toEqual(coded("permission-denied", /use http\/json$/));
});

test("pino takes the lines as structured fields", async () => {
  const lines = [];
  const log = logCalls(pino({ level: "debug" }, { write: (line) => lines.push(JSON.parse(line)) }));
  await client("s", server({ middleware: { inbound: [log] } })).write();
  expect(lines).toMatchObject([{ level: 20, msg: "inbound call succeeded", service: "s", procedure: "write" }]);
});

test("calls are logged at a level for each outcome and direction, with no body or header", async () => {
  const lines = [];
  const logger = Object.fromEntries(
    ["debug", "info", "warn", "error"].map((level) => [level, (fields) => lines.push({ level, ...fields })]),
  );
  const log = logCalls(logger, {
    levels: { outbound: { success: "info" } },
    extract: (ctx) => ({ tenant: ctx.baggage.get("tenant") }),
  });
  const api = server({ middleware: { inbound: [log], outbound: [log] } }).client("s");
  await api.write("secret", { headers: { token: "secret" }, baggage: { tenant: "t" } });
  await Promise.allSettled([api.fail("not-found")]);
  await Promise.allSettled([api.fail("internal")]);
  expect(lines.map(({ direction, level }) => `${direction} ${level}`)).toEqual([
    "inbound debug",
    "outbound info",
    "inbound warn",
    "outbound error",
    "inbound error",
    "outbound error",
  ]);
  expect([lines[0], lines[2]]).toMatchObject([
    { procedure: "write", kind: "unary", tenant: "t", latency: expect.any(Number) },
    { code: "not-found", error: "why" },
  ]);
  expect(JSON.stringify(lines)).not.toContain("secret");
});
