// Clients, and what goes with them, among the tools that print, spy on and keep any object.
import { mock } from "node:test";
import { format, inspect } from "node:util";
import { runInNewContext } from "node:vm";
import {
  Context,
  client,
  createDest,
  Dispatcher,
  entity,
  jsonClient,
  Mutex,
  procedure,
  rawClient,
  Sink,
  service,
  withEventId,
  withMiddleware,
} from "isodispatch";
import { protoClient } from "isodispatch/protobuf";
import { queries } from "isodispatch/tanstack-query";
import { testContext } from "isodispatch/testing";
import { thriftClient, thriftSink } from "isodispatch/thrift";
import { describe, expect, test, vi } from "vitest";
import { z } from "zod";
import { Store } from "../proto/store_pb.ts";
import { Depot } from "../thrift/depot_thrift.ts";

const names = ["toString", "valueOf", "name", "length", "call", "bind", "constructor", "hasAttribute", "__health"];
const named = Object.fromEntries(names.map((name) => [name, () => name]));
const where = (_, { call }) => [call.address, call.idempotent];
const dispatcher = new Dispatcher({
  name: "app",
  services: [service("s", { ...named, where }), entity("room", { state: () => 0 }, { ...named, where })],
});

/** React's rule for `useState` and its setter. */
const reactState = (next, ...previous) => (typeof next === "function" ? next(...previous) : next);
/** Vue's rule for `ref`: it follows its own marks, and wraps whatever is tagged as an Object. */
function vueState(value) {
  if (value.__v_raw) return vueState(value.__v_raw);
  return Object.prototype.toString.call(value) === "[object Object]" ? new Proxy(value, {}) : value;
}
/** MobX's rule: it wraps a function and copies a plain object. */
function mobxState(value) {
  if (typeof value === "function") return value.isMobxAction === true ? value : (...args) => value(...args);
  return Object.getPrototypeOf(value) === Object.prototype ? { ...value } : value;
}

describe.each([
  ["client", (dest) => client("s", dest)],
  ["jsonClient", (dest) => jsonClient("s", dest)],
  ["rawClient", (dest) => rawClient("s", dest)],
  ["an addressed client", (dest) => client("s", dest)("a")],
  ["protoClient", (dest) => protoClient("s", Store, dest)],
  ["thriftClient", (dest) => thriftClient("s", Depot, dest)],
  ["queries", (dest) => queries("s", client("s", dest))],
  ["addressed queries", (dest) => queries("s", client("s", dest))("a")],
])("%s", (_, create) => {
  test("prints as its name, and sends nothing", async () => {
    const handle = vi.fn(async () => ({ body: new Sink() }));
    const api = create(createDest(handle));
    for (const text of [`${api}`, String(api), [api].join(), inspect(api), format("%s", api), inspect({ api })])
      expect(text).toMatch(/\[object (Client|Queries) s\]/);
    JSON.stringify({ api });
    expect(() => expect({ api }).toEqual({ api: 1 })).toThrow();
    expect(() => expect(1).toEqual(api)).toThrow();
    // As pretty-format and some loggers do.
    for (const name of ["toString", "valueOf", "hasAttribute"]) if (typeof api[name] === "function") api[name]("is");
    expect((await api) === api).toBe(true);
    await client("s", dispatcher).where();
    expect(handle).not.toHaveBeenCalled();
  });

  test("is itself after a framework has kept it", () => {
    const api = create(dispatcher);
    const previous = [undefined, null, create(dispatcher), client("room", dispatcher)("a")];
    const kept = [reactState(api), ...previous.map((state) => reactState(api, state)), vueState(api), mobxState(api)];
    expect(kept.map((each) => each === api)).not.toContain(false);
    expect(api.$$typeof).toBeUndefined();
  });

  test("takes a stub", () => {
    const api = create(dispatcher);
    const stub = () => "stub";
    api.get = stub;
    expect(api.get).toBe(stub);
  });
});

describe.each([
  ["a service's client", () => client("s", dispatcher), [undefined, undefined]],
  ["an entity's client", () => client("room", dispatcher)("a"), ["a", true]],
])("%s", (_, create, place) => {
  test.each(names)("calls a procedure named %s", async (name) => {
    expect([await create()[name](), await create()[name]().catch(String)]).toEqual([name, name]);
  });

  test("can be spied on, and restored", async () => {
    const api = reactState(create());
    const spy = vi.spyOn(api, "where").mockResolvedValueOnce("stub");
    expect([await api.where(), await api.where()]).toEqual(["stub", place]);
    spy.mockRestore();
    const other = mock.method(api, "where", async () => "other");
    expect(await api.where()).toBe("other");
    other.mock.restore();
    expect(await api.where()).toEqual(place);
  });
});

test("an address may be a number, or an object that prints as one", async () => {
  const rooms = client("room", dispatcher);
  for (const [address, text] of [
    [7, "7"],
    [{ toString: () => "id" }, "id"],
    ["[object Object]", "[object Object]"],
  ])
    expect(await rooms(address).where()).toEqual([text, true]);
  await expect(rooms(undefined).where()).rejects.toThrow(/needs an address/);
});

test("a spy on a Dest with middleware sees each call once, and so does the middleware", async () => {
  const seen = vi.fn();
  const dest = withMiddleware(dispatcher, [(next) => (ctx, message) => seen() ?? next(ctx, message)]);
  const spy = vi.spyOn(dest, "call");
  await client("s", dest).where();
  await client("s", dispatcher).where();
  expect([spy.mock.calls.length, seen.mock.calls.length]).toEqual([1, 1]);
});

test("a Dest with middleware keeps it when copied, and is not the plain object that Immer would freeze", async () => {
  const refuse = () => () => Promise.reject(new Error("refused"));
  const dest = withMiddleware(
    createDest(async () => ({ body: new Sink() })),
    [refuse],
  );
  const copy = Object.defineProperties({}, Object.getOwnPropertyDescriptors(dest));
  await expect(rawClient("s", copy).any()).rejects.toThrow("refused");
  expect(mobxState(dest) === dest).toBe(true);
});

test("a context, a body and a stream's item work from Vue's state, and a context prints with a lock held", async () => {
  const ctx = vueState(new Context({ baggage: { a: "1" } }));
  await ctx.acquire(new Mutex());
  expect(await client("s", dispatcher).name(undefined, { ctx })).toBe("name");
  expect([`${ctx}`, JSON.stringify(ctx)]).toEqual(["[object Context]", "{}"]);
  expect([vueState(Sink.text("1")).json(), vueState(withEventId(1, 2)).value]).toEqual([1, 2]);
});

test("a direct call with a test's context runs no schema", () => {
  expect(procedure({ input: z.string() }, (input) => input)(1, testContext())).toBe(1);
});

test("query keys and Thrift take another realm's values, and a key counts an array's fields", () => {
  const { queryKey } = queries("s", client("s", dispatcher)).where;
  const code = "[new Map([[1, new Date(1)]]), new Set([/a/]), new ArrayBuffer(1)]";
  expect(queryKey(runInNewContext(code))).toEqual(queryKey(new Function(`return ${code}`)()));
  expect(queryKey(Object.assign([1], { page: 1 }))).not.toEqual(queryKey(Object.assign([1], { page: 2 })));
  const fields = () => [{ id: 1, name: "sets", shape: { map: ["i32", { set: "i32" }] } }];
  const write = (sets) => thriftSink({ kind: "struct", name: "Sets", fields }, { sets }).bytes();
  expect(write(runInNewContext("new Map([[1, new Set([2])]])"))).toEqual(write(new Map([[1, new Set([2])]])));
});
