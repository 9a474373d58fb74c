import { readFileSync } from "node:fs";
import { hashKey, MutationObserver, QueryClient, QueryObserver, skipToken } from "@tanstack/query-core";
import { type Context, client, DispatchError, Dispatcher, entity, jsonClient, service } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import { protoClient, protoService } from "isodispatch/protobuf";
import { httpInbound } from "isodispatch/server";
import { queries } from "isodispatch/tanstack-query";
import { afterAll, afterEach, expect, test, vi } from "vitest";
import { coded } from "../../src/test-support.ts";
import { Store } from "../proto/store_pb.ts";

const signals: AbortSignal[] = [];
const shop = service("shop", {
  echo: (value: unknown) => value,
  key: (_: undefined, ctx: Context) => ctx.call.address,
  hang: (_: undefined, ctx: Context) =>
    new Promise((resolve) => {
      signals.push(ctx.signal);
      ctx.signal.addEventListener("abort", () => resolve(null));
    }),
  refuse() {
    throw new DispatchError("not-found", "no such thing");
  },
});
const counter = entity(
  "counter",
  { state: () => ({ total: 0 }) },
  { add: (by: number, ctx) => (ctx.state.total += by), read: (_: undefined, ctx) => ctx.state.total },
);
const store = protoService("store", Store, { get: ({ key, count }) => ({ key, count: count + 1n }) });
const inbound = httpInbound({ port: 0 });
const dispatcher = new Dispatcher({ name: "d", services: [shop, counter, store], inbounds: [inbound] });
await dispatcher.start();
const outbound = fetchOutbound({ url: inbound.url });
const api = queries("shop", client<typeof shop>("shop", outbound));
const counters = queries("counter", client<typeof counter>("counter", outbound));
const cache = new QueryClient();
afterEach(() => cache.clear());
afterAll(() => dispatcher.stop());

test("fetches through each kind of client", async () => {
  const value = new Map([[1n, new Set([new Date(5)])]]);
  expect(await cache.fetchQuery(api.echo.queryOptions(value))).toEqual(value);
  expect(cache.getQueryData(api.echo.queryKey(structuredClone(value)))).toEqual(value);
  const json = queries("json", jsonClient<typeof shop>("shop", outbound));
  expect(await cache.fetchQuery(json.echo.queryOptions(new Date(0)))).toBe("1970-01-01T00:00:00.000Z");
  const proto = queries("store", protoClient("store", Store, outbound));
  expect(await cache.fetchQuery(proto.get.queryOptions({ count: 1n }))).toMatchObject({ count: 2n });
  await expect(cache.fetchQuery(api.refuse.queryOptions())).rejects.toEqual(coded("not-found", /no such thing/));
});

test("caches no result as null, and keeps addresses apart", async () => {
  expect(await cache.fetchQuery(api.key.queryOptions())).toBeNull();
  expect(await cache.fetchQuery(api.key.queryOptions(undefined, { address: "eu" }))).toBe("eu");
  expect(cache.getQueriesData({ queryKey: api.key.key({ address: "eu" }) })).toHaveLength(1);
  expect(cache.getQueriesData({ queryKey: api.$key })).toHaveLength(2);
});

test.each(["cancelQueries", "unsubscribing"])("%s aborts the handler's signal", async (how) => {
  signals.length = 0;
  const unsubscribe = new QueryObserver(cache, api.hang.queryOptions()).subscribe(() => {});
  await vi.waitUntil(() => signals.length, 10_000);
  expect(signals[0]?.aborted).toBe(false);
  if (how === "cancelQueries") await cache.cancelQueries({ queryKey: api.hang.key() });
  else unsubscribe();
  await expect.poll(() => signals[0]?.aborted, { timeout: 10_000 }).toBe(true);
  unsubscribe();
});

test("a prefix invalidates what is below it, and nothing else", async () => {
  const [a, b] = [counters("a"), counters("b")];
  const observers = [a, b].map((room) => new QueryObserver(cache, room.read.queryOptions()));
  const stops = observers.map((observer) => observer.subscribe(() => {}));
  const totals = () => observers.map((observer) => observer.getCurrentResult().data);
  await expect.poll(totals, { timeout: 10_000 }).toEqual([0, 0]);
  const addToBoth = () =>
    Promise.all([a, b].map((room) => new MutationObserver(cache, room.add.mutationOptions()).mutate(1)));
  for (const [queryKey, expected] of [
    [a.$key, [1, 0]],
    [b.read.key(), [1, 2]],
    [api.$key, [1, 2]],
    [counters.$key, [4, 4]],
  ] as const) {
    await addToBoth();
    await cache.invalidateQueries({ queryKey });
    expect(totals()).toEqual(expected);
  }
  for (const stop of stops) stop();
});

test("skipToken disables a query", () => {
  const observer = new QueryObserver(cache, api.echo.queryOptions(skipToken));
  const stop = observer.subscribe(() => {});
  expect(observer.getCurrentResult()).toMatchObject({ status: "pending", fetchStatus: "idle" });
  stop();
});

test("keys are distinct, and stable across copies and order", () => {
  const hash = (input: unknown) => hashKey(api.echo.queryKey(input));
  const inputs = [
    ...[undefined, null, Number.NaN, 1, 1n, 2n, "1", "1n", "undefined", {}, [], [undefined], [null], [1, 2], [2, 1]],
    ...[new Date(1), new Date(2), new Date(1).toJSON(), new Set(), new Set([1]), new Set([1n]), new Map(), /a/, /a/g],
    ...[new Map([["a", 1]]), new Map([["a", 2]]), { a: 1 }, [["a", 1]], new Uint8Array([1]), new Int8Array([1])],
  ];
  expect(new Set(inputs.map(hash)).size).toBe(inputs.length);
  expect(structuredClone(inputs).map(hash)).toEqual(inputs.map(hash));
  expect(hash({ a: 1, b: new Set([1, 2]), c: undefined })).toBe(hash({ b: new Set([2, 1]), a: 1 }));
});

test("refuses what cannot be a key", () => {
  const cycle: unknown[] = [];
  cycle.push(cycle);
  expect(() => api.echo.queryKey(cycle)).toThrow(coded("invalid-argument", /circular/));
  expect(() => api.echo.queryKey({ file: new Blob([]) })).toThrow(coded("invalid-argument", /at file .* Blob/));
  expect(() => queries("", {})).toThrow(coded("invalid-argument", /a name and a client/));
});

test("imports nothing from TanStack at run time", () => {
  for (const name of ["index", "queries", "input-key", "procedure-queries", "stream-query", "mutation-ids"])
    expect(readFileSync(`dist/adapters/tanstack-query/${name}.js`, "utf8")).not.toContain("@tanstack");
});
