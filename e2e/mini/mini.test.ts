// What the small client does beyond the behaviour suite: bad answers, bad arguments, and tools that handle any object.
import { getEventListeners } from "node:events";
import { format, inspect } from "node:util";
import { runInNewContext } from "node:vm";
import { QueryClient } from "@tanstack/query-core";
import { DispatchError, entity, service } from "isodispatch";
import { client, jsonClient, DispatchError as MiniError } from "isodispatch/mini";
import { queries } from "isodispatch/tanstack-query";
import { describe, expect, test, vi } from "vitest";
import { writeRecord } from "../../src/http/records.ts";
import { createApp } from "../behaviour/app.ts";
import { collect } from "../behaviour/check.ts";
import { counter } from "../behaviour/entities.ts";
import { type suite, suiteDispatcher } from "../behaviour/services.ts";
import { listen } from "../http/listen.ts";

const gives = service("gives", {
  bytes: () => ({ data: Uint8Array.of(1) }),
  fields: () => Object.assign([1], { total: 1 }),
  fileError() {
    throw new DispatchError("aborted", "no", { data: Uint8Array.of(1) });
  },
});
const place = entity("place", { state: () => 0 }, { where: (_: undefined, { call }) => [call.address, call.id] });
const app = createApp(suiteDispatcher({ services: [counter, gives, place] }));
const url = "http://app.test/rpc";
const direct = (to: string, init: RequestInit) => app.fetch(new Request(to, init));
const never = () => new Promise<never>(() => {});
const failureOf = (work: Promise<unknown>) =>
  work.then(
    () => expect.unreachable("it should fail"),
    (error: DispatchError) => error,
  );

describe.each([
  ["client", client, '{"json":1}'],
  ["jsonClient", jsonClient as typeof client, "1"],
])("%s", (_, create, one) => {
  const suiteAt = (options = {}) => create<typeof suite>("suite", { url, fetch: direct, ...options });
  const item = writeRecord({ type: "item" }, new TextEncoder().encode(one));
  const streaming = (body: BodyInit) => () => new Response(body, { headers: { "rpc-status": "success" } });

  test("fails with the DispatchError of both imports", async () => {
    const error = await failureOf(suiteAt().respond({ value: "é", fail: true }));
    expect([MiniError === DispatchError, error instanceof DispatchError, error instanceof Error]).not.toContain(false);
    expect([String(error), error.headers?.get("X-Answer")]).toEqual(["DispatchError: as asked", "é"]);
  });

  test("any text travels in headers, addresses, ids and errors", async () => {
    for (const text of ["naïve 日本語 🙂", "two\r\nlines: x", " padded ", "", "100%25", "UTF-8''x"]) {
      const api = suiteAt({ headers: async () => new Map([["Common", text]]) });
      const seen = await api.details(undefined, { headers: { note: text }, address: `<${text}`, id: `<${text}` });
      expect(seen).toMatchObject({ headers: { common: text, note: text }, address: `<${text}`, id: `<${text}` });
      expect((await failureOf(api.fail({ code: "not-found", message: text }))).message).toBe(text);
    }
    for (const headers of [{ "bad name": "x" }, { half: "\ud800" }])
      expect((await failureOf(suiteAt().echo(1, { headers }))).code).toBe("invalid-argument");
  });

  test("the client's headers are HTTP's too, a token goes once, and a call's header wins", async () => {
    const fetch = vi.fn(direct);
    const api = suiteAt({ fetch, headers: { Authorization: "Bearer a", Tenant: "a", none: undefined } });
    const { headers } = await api.details(undefined, { headers: { tenant: "b" } });
    expect(headers).toEqual({ authorization: "Bearer a", tenant: "b" });
    expect(fetch.mock.calls[0][1].headers).toMatchObject({ authorization: "Bearer a", tenant: "a" });
    expect(fetch.mock.calls[0][1].headers).not.toHaveProperty("rpc-header-authorization");
  });

  test("each call to an entity has an id of its own", async () => {
    const room = create<typeof place>("place", { url, fetch: direct })(7 as never);
    const [first, second] = [await room.where(), await room.where()];
    expect([first[0], second[0], first[1] === second[1]]).toEqual(["7", "7", false]);
  });

  test("unknown names are refused", async () => {
    const missing = suiteAt()["missing" as "echo"];
    for (const call of [missing, missing.send])
      expect(await failureOf(call(1))).toMatchObject({ code: "unimplemented", reason: "procedure-not-implemented" });
  });

  test.each([
    [200, "unknown", one],
    [200, "unknown", "<html>Sign in to the Wi-Fi"],
    [204, "unknown", null],
    [302, "invalid-argument", ""],
    [401, "unauthenticated", '{"code":"not-found"}'],
    [413, "resource-exhausted", ""],
    [502, "unknown", "Bad Gateway"],
    [503, "unavailable", ""],
  ])("a foreign %i is %s, and no reply", async (status, code, body) => {
    const at = await listen((_, response) => response.writeHead(status, { location: "/" }).end(body));
    const { echo } = create<typeof suite>("suite", { url: at });
    for (const call of [echo, echo.send, (input: 1) => collect(echo.stream(input))])
      expect(await failureOf(call(1))).toMatchObject({ code, reason: "foreign-reply" });
  });

  test("a stream that is cut at any byte fails, and one in single bytes is whole", async () => {
    const whole = Uint8Array.of(...item, ...writeRecord({ type: "later" as "end" }), ...writeRecord({ type: "end" }));
    for (let length = 0; length < whole.length; length++) {
      const items = suiteAt({ fetch: streaming(whole.slice(0, length)) }).echo.stream(1);
      expect(await failureOf(collect(items))).toMatchObject({ code: "unavailable", reason: "outcome-unknown" });
    }
    const bytes = ReadableStream.from([...whole].map((byte) => Uint8Array.of(byte)));
    expect(await collect(suiteAt({ fetch: streaming(bytes) }).echo.stream(1))).toEqual([1]);
  });

  test("a reply that is cut fails, and one that is malformed is internal", async () => {
    const at = await listen((_, response) => {
      response.writeHead(200, { "rpc-status": "success", "content-length": 100 }).write(one, () => response.destroy());
    });
    expect((await failureOf(create<typeof suite>("suite", { url: at }).echo(1))).reason).toBe("outcome-unknown");
    expect((await failureOf(suiteAt({ fetch: streaming("{") }).echo(1))).code).toBe("internal");
  });

  test("a stream whose heartbeats stop fails", async () => {
    const body = new ReadableStream({ start: (out) => out.enqueue(writeRecord({ type: "heartbeat", interval: 5 })) });
    const items = suiteAt({ fetch: streaming(body) }).echo.stream(1);
    expect(await failureOf(items.next())).toMatchObject({ code: "unavailable", reason: "outcome-unknown" });
  });

  test("closing a stream ends the read in progress, and the handler", async () => {
    const api = create<typeof suite>("suite", { url: `${await listen(app)}/rpc` });
    const items = api.idle.stream(one);
    await items.next();
    const waiting = items.next();
    await items.return?.();
    expect((await waiting).done).toBe(true);
    await expect.poll(() => api.read(one)).toBe("closed");
  });

  test.each([{ fetch: never }, { headers: never }])("a call settles although %o never does", async (options) => {
    expect((await failureOf(suiteAt({ ...options, timeout: 5 }).echo(1))).code).toBe("deadline-exceeded");
    const items = suiteAt(options).echo.stream(1, { signal: AbortSignal.timeout(5) });
    expect((await failureOf(items.next())).code).toBe("cancelled");
  });

  test("any timeout works, and a call leaves no listener on its signal", async () => {
    const { signal } = new AbortController();
    for (const timeout of [9999.5, 2 ** 40, Infinity]) expect(await suiteAt().echo(1, { timeout, signal })).toBe(1);
    expect(getEventListeners(signal, "abort")).toEqual([]);
  });

  test("an option that it lacks is refused before anything is sent", async () => {
    const fetch = vi.fn(direct);
    const calls = {
      resume: suiteAt({ fetch })
        .count.stream(1, { resume: true } as never)
        .next(),
      ctx: suiteAt({ fetch }).echo(1, { ctx: {} } as never),
      baggage: suiteAt({ fetch }).echo.send(1, { baggage: {} } as never),
      credentials: suiteAt({ fetch, credentials: "include" }).echo(1),
    };
    const errors = await Promise.all(Object.values(calls).map(failureOf));
    expect(errors.map(({ code, message }) => `${code}: ${message}`)).toEqual(
      Object.keys(calls).map((name) => `invalid-argument: ${name} needs client from "isodispatch"`),
    );
    expect(fetch).not.toHaveBeenCalled();
  });

  test.each<[string, unknown]>([
    ["a File", new File([""], "a")],
    ["bytes", Uint8Array.of(1)],
    ["a Buffer", Buffer.of(1)],
    ["an ArrayBuffer", new ArrayBuffer(1)],
    ["a stream", (async function* () {})()],
    ["a promise", Promise.resolve()],
    ["a function", () => {}],
    ["a symbol", Symbol()],
    ["a symbol key", { [Symbol()]: 1 }],
    ["an invalid Date", new Date(Number.NaN)],
    ["a sparse array", Array(2)],
    ["an array with a field", Object.assign([1], { total: 1 })],
    ["a Date with a field", Object.assign(new Date(), { zone: "UTC" })],
    ["an error with a field", Object.assign(new Error(), { code: 1 })],
    ["an AggregateError", new AggregateError([1])],
    ["another realm's Map", runInNewContext("new Map()")],
  ])("%s is refused, naming the full client", async (_, value) => {
    const error = await failureOf(suiteAt({ fetch: never }).echo({ list: [value] }));
    expect(error).toMatchObject({ code: "invalid-argument", message: expect.stringContaining('from "isodispatch"') });
  });

  test("a cycle is refused", async () => {
    const cycle: unknown[] = [];
    cycle.push(cycle);
    expect((await failureOf(suiteAt().echo(cycle))).message).toMatch(/circular/);
  });

  test("awaiting, printing or keeping a client sends nothing", async () => {
    const fetch = vi.fn(direct);
    for (const api of [suiteAt({ fetch }), create<typeof place>("place", { url, fetch })("a")] as never[]) {
      expect((await api) === api).toBe(true);
      for (const print of [String, inspect, JSON.stringify, (value: unknown) => format("%s %o", value, [value])])
        print(api);
      expect(() => expect({ api }).toEqual({ api: 1 })).toThrow();
      expect(() => expect(1).toEqual(api)).toThrow();
      // React's rule for state.
      const call = api as (previous?: unknown) => unknown;
      expect([call() === api, call(api) === api, Reflect.get(call, "echo") === Object(api).echo]).not.toContain(false);
    }
    await suiteAt().nothing();
    expect(fetch).not.toHaveBeenCalled();
  });

  test("works with TanStack Query", async () => {
    const cache = new QueryClient();
    const rooms = queries("counter", create<typeof counter>("counter", { url, fetch: direct }));
    await cache.getMutationCache().build(cache, rooms(one).add.mutationOptions()).execute(2);
    expect((await cache.fetchQuery(rooms(one).read.queryOptions())).total).toBe(2);
    expect(await cache.fetchQuery(queries("suite", suiteAt()).echo.queryOptions("a"))).toBe("a");
    expect(await cache.fetchQuery(queries("suite", suiteAt()).count.streamedOptions(2))).toEqual([1, 2]);
    cache.clear();
  });
});

describe("superjson", () => {
  const api = client<typeof suite>("suite", { url, fetch: direct });

  test("carries its types, and keeps shared parts shared", async () => {
    const part = { n: 1 };
    const value = [/a/g, new URL(url), new TypeError("a", { cause: 1n }), Float32Array.of(1), { a: undefined }];
    expect(await api.echo(value)).toStrictEqual(
      value.with(2, expect.objectContaining({ name: "TypeError", cause: 1n })),
    );
    const [first, second] = (await api.echo([part, part])) as unknown[];
    expect(first).toBe(second);
  });

  test("another realm's object travels only if it is plain throughout", async () => {
    expect(await api.echo(runInNewContext("({ a: [1] })"))).toEqual({ a: [1] });
    const error = await failureOf(api.echo(runInNewContext("({ at })", { at: new Date() })));
    expect(error.code).toBe("invalid-argument");
  });

  test("a reply that it cannot read whole fails, naming the full client", async () => {
    const giver = client<typeof gives>("gives", { url, fetch: direct });
    const message = expect.stringContaining('needs client from "isodispatch"');
    for (const call of [giver.bytes, giver.fields])
      expect(await failureOf(call())).toMatchObject({ code: "internal", message });
    expect(await failureOf(giver.fileError())).toMatchObject({ code: "aborted", cause: { message } });
  });
});

test.each([Number.NaN, 1n, new Map(), new Set()])("jsonClient refuses %o", async (value) => {
  const error = await failureOf(jsonClient<typeof suite>("suite", { url, fetch: never }).echo({ at: value }));
  expect(error.message).toMatch(/at "at" needs client from "isodispatch"/);
});
