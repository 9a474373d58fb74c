import { runInNewContext } from "node:vm";
import SuperJSON from "superjson";
import { afterEach, expect, test, vi } from "vitest";
import { resolveLimits } from "../core/limits.ts";
import { wireBytes } from "../core/parts.ts";
import { DispatchError, HeaderMap, jsonEncoding, Sink, superjsonEncoding } from "../index.ts";
import { coded } from "../test-support.ts";

const info = { procedure: "p", part: "output", limits: resolveLimits() } as const;
const encode = (value: unknown) => superjsonEncoding.encode(value, info);
const decode = (body: Sink) => superjsonEncoding.decode(body, info);
const roundTrip = async (value: unknown) => decode(new Sink(await wireBytes(encode(value))));

afterEach(() => void vi.unstubAllGlobals());

test.each([
  "({ a: [1, { b: undefined }] })",
  "new Date(5)",
  "new Map([[{ k: 1 }, new Set([new Date(1), 2n])]])",
  "/a+/giu",
  "Uint8Array.of(1, 2).buffer",
  "Uint8Array.of(1, 2)",
  "Float64Array.of(-0, 1.5)",
  "Object.assign([1], { at2: new Date(2) })",
])("another realm's %s arrives as this realm's", async (code) => {
  const local = new Function(`return [${code}]`)();
  expect(await roundTrip(runInNewContext(`[${code}]`))).toStrictEqual(local);
});

test("another realm's Error keeps its name, cause and fields, and its shared parts stay shared", async () => {
  const [error, a, b] = await roundTrip(
    runInNewContext(`const part = new Date(1);
      [Object.assign(new RangeError("far", { cause: new Map([[1, 2]]) }), { code: "E1" }), part, part]`),
  );
  expect(error).toBeInstanceOf(Error);
  expect(error).toMatchObject({ name: "RangeError", message: "far", cause: new Map([[1, 2]]), code: "E1" });
  expect(a).toBe(b);
});

test.each([
  ["an array", Array, [1, 2]],
  ["a Date", Date, [7]],
  ["a Map", Map, [[[1, 2]]]],
  ["a Set", Set, [[1]]],
  ["a RegExp", RegExp, ["a", "g"]],
  ["a URL", URL, ["https://example.test/"]],
  ["a typed array", Int16Array, [[1, 2]]],
  ["bytes", Uint8Array, [[1, 2]]],
])("a subclass of %s arrives in the built-in class, with its fields", async (_, Base, args) => {
  class Sub extends Base {}
  const fields = { zone: "Asia/Tokyo", since: new Date(1), raw: Uint8Array.of(9) };
  expect(await roundTrip({ v: new Sub(...args) })).toStrictEqual({ v: new Base(...args) });
  const { v } = await roundTrip({ v: Object.assign(new Sub(...args), fields) });
  expect(v).toStrictEqual(Object.assign(new Base(...args), fields));
  expect({ zone: v.zone, since: v.since, raw: v.raw }).toStrictEqual(fields);
});

test("fields find their own value at any depth, and arrive again when it is sent on", async () => {
  const noted = (value, note) => Object.assign(value, { note });
  const shared = noted([0], "shared");
  const value = {
    match: "ab".match(/b/),
    inSet: new Set([shared, noted(new Date(1), noted(new Error("inner"), "deep")), shared.slice()]),
    byKey: new Map([[noted([], "key"), new Error("outer", { cause: noted([], "cause") })]]),
    file: noted(new File(["x"], "a.txt"), "file"),
    all: new AggregateError([noted(new Error("one"), "listed")]),
    shared,
  };
  const got = await roundTrip(await roundTrip(value));
  const [[first, date, bare], [[key, error]]] = [got.inSet, got.byKey];
  expect([got.match.index, first.note, date.note.note, bare.note, key.note, error.cause.note]).toEqual([
    1,
    "shared",
    "deep",
    undefined,
    "key",
    "cause",
  ]);
  expect([got.file.name, got.file.note, got.all.errors[0].note]).toEqual(["a.txt", "file", "listed"]);
  expect(got.shared).toBe(first);
});

test("a DispatchError inside a value arrives as one", async () => {
  const parts = {
    reason: "gone",
    data: { at: new Date(1) },
    details: Sink.text("d"),
    headers: new HeaderMap({ a: "1" }),
  };
  const [error] = await roundTrip(await roundTrip([new DispatchError("not-found", "no such row", parts)]));
  expect(error).toBeInstanceOf(DispatchError);
  expect({ ...error }).toStrictEqual({ name: "DispatchError", code: "not-found", ...parts });
  expect([error.message, error.headers.get("A"), error.details.text()]).toEqual(["no such row", "1", "d"]);
});

test("a reader that knows only superjson gets the value without its fields", () => {
  const withFields = [Object.assign(new Error("x"), { code: 1 }), Object.assign([new Date(1)], { count: 1 })];
  const [error, rows] = SuperJSON.parse(encode(withFields).text());
  expect([error.message, rows]).toStrictEqual(["x", [new Date(1)]]);
});

test("what superjson wrote is written again byte for byte", () => {
  const text = SuperJSON.stringify({ error: new TypeError("x", { cause: new DispatchError("aborted") }) });
  expect(encode(decode(Sink.text(text))).text()).toBe(text);
});

test("hidden members, getters, proxies and missing prototypes do not change the data", async () => {
  const hide = (value, key) => Object.defineProperty(value, key, { value: () => "hidden" });
  const bindMethods = { get: (map, key) => (typeof map[key] === "function" ? map[key].bind(map) : map[key]) };
  expect(await roundTrip(hide(hide({ a: 1 }, "toJSON"), Symbol()))).toStrictEqual({ a: 1 });
  const value = [
    Object.freeze(hide(new Map([[1, 2]]), "set")),
    Object.freeze(hide(new Date(1), "setTime")),
    new Proxy(new Map([[1, new Proxy([2], {})]]), bindMethods),
    Object.defineProperty(Object.create(null), "a", { get: () => 1, enumerable: true }),
  ];
  expect(await roundTrip(value)).toStrictEqual([new Map([[1, 2]]), new Date(1), new Map([[1, [2]]]), { a: 1 }]);
});

const loop = new Error("x");
loop.again = loop;
test.each([
  [{ [Symbol()]: 1 }, /at v is an object with a symbol key/],
  [Object.assign([], { [Symbol()]: 1 }), /at v is an object with a symbol key/],
  [Object.assign(new Error("x"), { retry() {} }), /at v\.retry is a function/],
  [Object.assign([], { keys: ["id"] }), /at v .* field keys hides/],
  [loop, /at v\.again is a circular/],
  [Object("text"), /at v is an instance of String/],
  [runInNewContext("new (class Row {})()"), /at v is an instance of Row/],
  [Object.create(Object.assign(Object.create(null), { inherited: 1 })), /at v is an instance/],
])("superjson refuses by name what cannot arrive whole (%#)", (v, message) => {
  expect(() => encode({ v })).toThrow(coded("invalid-argument", message));
});

test.each([
  [Object.assign([1], { count: 1 }), /array with fields/],
  [Object.assign(new Date(1), { zone: "UTC" }), /Date with fields/],
  [new Date(Number.NaN), /invalid Date/],
  [{ [Symbol()]: 1 }, /symbol key/],
  [Symbol(), /a symbol/],
  [{ toJSON: () => new Map([[1, 2]]) }, /instance of Map/],
])("JSON refuses by name what it would lose (%#)", (v, message) => {
  expect(() => jsonEncoding.encode({ v }, info)).toThrow(coded("invalid-argument", message));
});

test("a platform without File or Blob still carries the rest", async () => {
  const withFile = await wireBytes(encode(new File(["x"], "a.txt", { lastModified: 3 })));
  vi.stubGlobal("File", undefined);
  expect(await (await roundTrip(new Blob(["b"]))).text()).toBe("b");
  const file = decode(new Sink(withFile));
  expect([file.name, file.lastModified, await file.text()]).toEqual(["a.txt", 3, "x"]);
  vi.stubGlobal("Blob", undefined);
  const value = [new Date(1), Uint8Array.of(1), new ArrayBuffer(1)];
  expect(await roundTrip(value)).toStrictEqual(value);
});

test("crafted fields cannot grow an array, reach a prototype or hide a member", () => {
  const crafted = (fields: string) => decode(Sink.text(`{"json":[1],"fields":{"json":${fields}}}`));
  for (const fields of ['{"0":{"4000000000":1}}', '{"5":{"a":1}}', '{"0":"text"}', '{"__proto__":{"a":1}}'])
    expect(() => crafted(fields)).toThrow(coded("invalid-argument"));
  const array = crafted('{"0":{"length":9,"map":1,"__proto__":{"a":1}}}');
  expect([Reflect.ownKeys(array), array.length, Object.getPrototypeOf(array)]).toEqual([
    ["0", "length"],
    1,
    Array.prototype,
  ]);
});
