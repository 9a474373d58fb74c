// Types that an application registers with superjson, through both clients and in an entity's state.
import { client, DispatchError, Dispatcher, entity, procedure, Sink, service, superjsonEncoding } from "isodispatch";
import { client as miniClient } from "isodispatch/mini";
import { queries } from "isodispatch/tanstack-query";
import { SuperJSON } from "superjson";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { resolveLimits } from "../../src/core/index.ts";
import { createApp } from "../behaviour/app.ts";
import { collect } from "../behaviour/check.ts";
import { counter } from "../behaviour/entities.ts";
import { measureBundle, partOf } from "../bundle-size/measure.ts";
import { bundle } from "../harness/bundle.ts";
import { startWorkerd } from "../harness/servers.ts";
import { Day, Money, NotFound, Order, register, Scores, Tags, Timeout } from "./own-types.ts";

const shop = service("shop", {
  echo: (value: unknown) => value,
  double: procedure({ input: z.instanceof(Money), errors: { poor: z.instanceof(Money) } }, (money, ctx) =>
    money.cents ? new Money(money.cents * 2) : ctx.fail("poor", new Money(-1)),
  ),
  async *repeat(value: unknown) {
    yield value;
  },
});
const dispatcher = new Dispatcher({ name: "app", services: [shop, counter] });
const app = createApp(dispatcher);
const options = {
  url: "http://app.test/rpc",
  fetch: (url: string, init: RequestInit) => app.fetch(new Request(url, init)),
};
const full = client<typeof shop>("shop", dispatcher);
const small = miniClient<typeof shop>("shop", options) as unknown as typeof full;
const info = { procedure: "p", part: "input", limits: resolveLimits() } as const;
const decode = (json: unknown, meta: object) =>
  superjsonEncoding.decode(new Sink(JSON.stringify({ json, meta })), info);
const refusal = (pattern: RegExp, code = "invalid-argument") => ({ code, message: expect.stringMatching(pattern) });

/** Registers a new class for `Box`, as a new deployment would. */
function boxType(name: string, serialize = (box) => box.inside, read = (inside) => inside) {
  class Box {
    inside: unknown;
    constructor(inside?: unknown) {
      this.inside = inside;
    }
  }
  const isApplicable = (value): value is Box => value instanceof Box;
  SuperJSON.registerCustom({ isApplicable, serialize, deserialize: (inside) => new Box(read(inside)) }, name);
  return Box;
}

register();

describe.each([
  ["the full client", full],
  ["the small client", small],
])("%s", (_, api) => {
  const echo = <T>(value: T) => api.echo(value) as Promise<T>;

  test("carries a type in arguments, results, items and error data", async () => {
    expect((await api.double(new Money(2))).cents).toBe(4);
    const error = await api.double(new Money(0)).catch((thrown) => thrown);
    expect(api.double.isError(error, "poor") && error.data.cents).toBe(-1);
    expect(await collect(api.repeat.stream(new Money(1)))).toEqual([expect.any(Money)]);
  });

  test("refuses a class by name until it is registered", async () => {
    class Point {
      x = 1;
    }
    await expect(echo({ at: new Point() })).rejects.toMatchObject(refusal(/Point.*superjson/));
    SuperJSON.registerClass(Point, `Point of ${_}`);
    expect(await echo({ at: new Point() })).toStrictEqual({ at: new Point() });
  });

  test("carries it at any depth, and a shared one stays shared", async () => {
    const money = new Money(3);
    const got = await echo({ map: new Map([[money, new Set([money])]]), order: new Order(new Money(5), new Date(1)) });
    const [[key, set]] = got.map;
    expect([key.cents, set.has(key), got.order.total.cents, got.order.year()]).toEqual([3, true, 5, 1970]);
    expect((await echo(new Error("a", { cause: money }))).cause).toBeInstanceOf(Money);
  });

  test("a subclass of Date, Map, Array or Error goes by its registration", async () => {
    const value = [new Day(5), new Scores([["a", 1]]), Tags.from(["a"]), new Timeout(7)];
    expect(await echo(value)).toStrictEqual(value);
    expect(await echo(Tags.from(["a"]))).toBeInstanceOf(Tags);
  });

  test("a custom form is JSON, or is refused", async () => {
    const Box = boxType("Box");
    for (const inside of [null, 0, "", [1], { constructor: 1, gone: undefined }]) {
      const box = new Box(inside);
      expect(JSON.stringify(await echo([box, box]))).toBe(JSON.stringify([box, box]));
    }
    for (const inside of [
      new Date(),
      { at: new Date() },
      [Uint8Array.of(1)],
      [undefined],
      undefined,
      -0,
      Object.assign([], { a: 1 }),
      1n,
      Number.NaN,
    ])
      await expect(echo(new Box(inside))).rejects.toMatchObject(refusal(/Box|Array/));
  });

  test("a serializer or deserializer that throws gives a coded error", async () => {
    const fail = () => {
      throw new RangeError("out of range");
    };
    for (const Box of [boxType("Unwritable", fail), boxType("Unreadable", undefined, fail)])
      await expect(echo(new Box(1))).rejects.toMatchObject(refusal(/out of range/));
  });

  test("registerClass is refused for a class whose contents are not its fields", async () => {
    class Bag extends Set {}
    SuperJSON.registerClass(Bag, `Bag of ${_}`);
    await expect(echo(new Bag([1]))).rejects.toMatchObject(refusal(/Bag/));
  });

  test("plain data and built-in classes go as before, whatever is registered", async () => {
    const isApplicable = (value): value is never => value?.marked || value?.getTime?.() === 77;
    SuperJSON.registerCustom({ isApplicable, serialize: () => 0, deserialize: () => 0 as never }, "greedy");
    const value = [{ marked: true }, new Date(77), new Day(1)];
    expect(await echo(value)).toStrictEqual(value);
  });
});

test("the wire is superjson's own", () => {
  const value = { money: new Money(1), order: new Order(new Money(2), new Date(3)) };
  expect(superjsonEncoding.encode(value, info).json()).toEqual(SuperJSON.serialize(value));
});

test("the full client carries bytes and fields in and around a registered class", async () => {
  class Digest extends Uint8Array {
    price = new Money(4);
  }
  const order = Object.assign(new Order(new Money(1), new Date(1)), { scan: Uint8Array.of(1, 2) });
  const list = Object.assign([order], { sum: new Money(2) });
  const sent = { list, digest: new Digest(1), failure: new DispatchError("aborted", "a", { data: new Money(3) }) };
  const got = superjsonEncoding.decode(superjsonEncoding.encode(sent, info), info) as typeof sent;
  expect(got.list[0]).toStrictEqual(order);
  expect([got.list.sum.cents, got.failure.data.cents, got.digest.price.cents]).toEqual([2, 3, 4]);

  const missing = (await full.echo(new NotFound("no such order"))) as NotFound;
  expect([missing instanceof NotFound, missing.message, missing.status]).toEqual([true, "no such order", 404]);
});

test("the full client refuses a class with private fields, and a type named as its files are", async () => {
  class Secret {
    #value = 1;
    read() {
      return this.#value;
    }
  }
  SuperJSON.registerClass(Secret);
  await expect(full.echo(new Secret())).rejects.toMatchObject(refusal(/"Secret".*registerCustom/));
  await expect(full.echo(new (boxType("file"))(1))).rejects.toMatchObject(refusal(/"file".*taken/));
});

describe("a receiver", () => {
  test.each(["class", "custom"])("names a %s type that it has not registered", async (kind) => {
    for (const name of ["Decimal", "constructor", "__proto__", "toString"])
      expect(() => decode({}, { values: [[kind, name]] })).toThrow(`the type "${name}" is not registered`);
    const body = JSON.stringify({ json: {}, meta: { values: [[kind, "Decimal"]], v: 1 } });
    const fetch = () => new Response(body, { headers: { "rpc-status": "success" } });
    const api = miniClient<typeof shop>("shop", { ...options, fetch });
    await expect(api.echo(1)).rejects.toMatchObject(refusal(/Decimal/, "internal"));
  });

  test.each(["__proto__", "constructor", "year", "toString"])("refuses an instance with the field %s", (key) => {
    expect(() => decode({ [key]: {} }, { values: [["class", "Order"]] })).toThrow(`"${key}" hides a method`);
  });

  test("lets no reference read or write inside a value that it has made", () => {
    const shared = { secret: { n: 1 } };
    const deserialize = vi.fn(() => shared);
    SuperJSON.registerCustom(
      { isApplicable: (_): _ is never => false, serialize: () => 0, deserialize } as never,
      "One",
    );
    const values = { a: [["custom", "One"]] };
    const json = { a: { secret: {} }, b: 5, c: { secret: {} } };
    for (const referentialEqualities of [{ b: ["a.secret"] }, { "a.secret": ["b"] }])
      expect(() => decode(json, { values, referentialEqualities })).toThrow("a path that is not in the value");
    // The first reference puts it where the second's path was checked.
    decode(json, { values, referentialEqualities: { a: ["c"], b: ["c.secret"] } });
    expect([shared, deserialize.mock.calls.length]).toEqual([{ secret: { n: 1 } }, 1]);
    const read = decode(json, { values, referentialEqualities: { a: ["c"], "c.secret": ["b"] } });
    expect(read).toEqual({ a: shared, b: undefined, c: shared });
  });
});

describe("an entity's state", () => {
  test("keeps a type, and leaves its instances free to cache", async () => {
    let kept: { price: Money; order: Order } | undefined;
    const till = entity(
      "till",
      { state: () => ({ price: new Money(1), order: new Order(new Money(1), new Date(0)) }) },
      {
        raise(by: number, ctx) {
          kept = { ...ctx.state };
          return (ctx.state.price = new Money(ctx.state.price.cents + by));
        },
      },
    );
    const api = new Dispatcher({ name: "app", services: [till] }).client<typeof till>("till")("a");
    await api.raise(1);
    expect((await api.raise(2)).cents).toBe(4);
    expect([kept?.price.format(), kept?.order.year()]).toEqual(["0.02", 1970]);
    expect(((await api.watch.stream().next()).value as typeof kept)?.price.cents).toBe(4);
  });

  test("is not damaged, nor overwritten, where its type is missing or cannot be read", async () => {
    const room = new Dispatcher({ name: "app", services: [counter] }).client<typeof counter>("counter")("a");
    await room.keep(new (boxType("Stored"))("kept"));
    const { customTransformerRegistry } = Reflect.get(SuperJSON, "defaultInstance");
    delete customTransformerRegistry.transfomers.Stored;
    await expect(room.keep(1)).rejects.toMatchObject(refusal(/"Stored" is not registered/, "failed-precondition"));
    boxType("Stored", undefined, JSON.parse);
    await expect(room.keep(1)).rejects.toMatchObject(refusal(/cannot read a "Stored"/, "failed-precondition"));
    boxType("Stored");
    expect((await room.read()).kept).toEqual({ inside: "kept" });
  });

  test("keeps a type in a Durable Object", async () => {
    const durableObjects = { COUNTERS: { className: "Counters", useSQLite: true } };
    const server = await startWorkerd(await bundle("e2e/mini/durable-object.fixture.ts"), { durableObjects });
    onTestFinished(() => server.stop());
    const room = miniClient<typeof counter>("counter", { url: `${server.url}/rpc` })("a");
    await room.keep(new Order(new Money(5), new Date(0)));
    expect(((await room.read()).kept as Order).total.cents).toBe(5);
    await expect(room.keep(new (boxType("PageOnly"))(1))).rejects.toMatchObject(
      refusal(/"PageOnly" is not registered/),
    );
  });
});

describe("a query key", () => {
  test("tells registered values apart by what they send", () => {
    const key = (input: unknown) => queries("shop", small).echo.queryKey(input)[3];
    const cached = new Money(1);
    cached.format();
    expect(key(cached)).toBe(key(new Money(1)));
    expect(new Set([new Money(1), new Money(2), 1, new Day(1), new Date(1)].map(key)).size).toBe(5);
  });

  test("brings no superjson into a page that speaks JSON", async () => {
    const { modules } = await measureBundle("json-queries", "e2e/mini");
    expect(modules.map(({ path }) => partOf(path))).not.toContain("superjson");
  });

  test("knows the registered types in a bundle too", async () => {
    const code = await bundle("e2e/mini/queries.fixture.ts");
    const { keys } = await import(/* @vite-ignore */ `data:text/javascript,${encodeURIComponent(code)}`);
    expect(keys[0]).not.toEqual(keys[1]);
  });
});
