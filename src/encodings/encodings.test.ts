import fc from "fast-check";
import SuperJSON from "superjson";
import { expect, test } from "vitest";
import { resolveLimits } from "../core/limits.ts";
import { wireBytes } from "../core/parts.ts";
import { DispatchError, jsonEncoding, Sink, superjsonEncoding } from "../index.ts";
import { coded, damaged, seeded } from "../test-support.ts";
import { rawEncoding } from "./raw.ts";

const info = { procedure: "p", part: "output", limits: resolveLimits() } as const;
const encode = (value: unknown) => superjsonEncoding.encode(value, info);
const decode = (text: string) => superjsonEncoding.decode(Sink.text(text), info);
const roundTrip = (value: unknown) => superjsonEncoding.decode(encode(value), info);
const nest = (depth: number, wrap: (inner: unknown) => unknown) => Array.from({ length: depth }).reduce(wrap, 1);

const key = fc.oneof(
  fc.string().filter((text) => !["__proto__", "constructor", "prototype"].includes(text)),
  fc.constantFrom("a.b", "a\\", "\\.", "0", ""),
);
const { rich } = fc.letrec((tie) => ({
  rich: fc.oneof(
    { maxDepth: 4, depthSize: "large" },
    fc.oneof(
      fc.double(),
      fc.string({ unit: "binary" }),
      fc.bigInt(),
      fc.constantFrom(null, undefined, true, /a\/b/gu),
      fc.date({ noInvalidDate: true }),
      fc.uint8Array(),
      fc.float64Array({ noNaN: true }),
    ),
    fc.array(tie("rich"), { maxLength: 4 }),
    fc.dictionary(key, tie("rich"), { maxKeys: 4, noNullPrototype: true }),
    fc.array(tie("rich"), { maxLength: 3 }).map((items) => new Set(items)),
    fc.array(fc.tuple(tie("rich"), tie("rich")), { maxLength: 3 }).map((entries) => new Map(entries as never)),
    tie("rich").map((shared) => ({ one: shared, others: [shared, new Map([[1, shared]])] })),
  ),
}));
const plain = fc.jsonValue().map((value) => JSON.parse(JSON.stringify(value)));

test("rich values survive superjson, directly and as one run of bytes", async () => {
  await fc.assert(
    fc.asyncProperty(rich, async (value) => {
      expect(roundTrip(value)).toStrictEqual(value);
      expect(superjsonEncoding.decode(new Sink(await wireBytes(encode(value))), info)).toStrictEqual(value);
    }),
    seeded(1500),
  );
});

test("plain data is written as superjson writes it, and survives JSON", () => {
  fc.assert(
    fc.property(plain, (value) => {
      expect(jsonEncoding.decode(new Sink(jsonEncoding.encode(value, info).bytes()), info)).toEqual(value);
      fc.pre(!/"(__proto__|constructor|prototype)":/.test(JSON.stringify(value)));
      expect(encode(value).text()).toBe(SuperJSON.stringify(value));
    }),
    seeded(1000),
  );
});

test("raw bytes survive, apart from later changes by the sender", () => {
  fc.assert(
    fc.property(fc.uint8Array(), (bytes) => {
      const [original, body] = [bytes.slice(), rawEncoding.encode(bytes, info)];
      bytes.fill(1);
      expect(rawEncoding.decode(body, info)).toEqual(original);
    }),
    seeded(),
  );
});

test("a damaged body decodes or gets a coded error", async () => {
  const bodies = await Promise.all(fc.sample(rich, seeded(200)).map((value) => wireBytes(encode(value))));
  fc.assert(
    fc.property(
      damaged(fc.constantFrom(...bodies)),
      fc.constantFrom(superjsonEncoding, jsonEncoding),
      (bytes, encoding) => {
        try {
          encoding.decode(new Sink(bytes), info);
        } catch (error) {
          expect(error).toBeInstanceOf(DispatchError);
          expect(error.code).toBe("invalid-argument");
        }
      },
    ),
    seeded(3000),
  );
});

test("shared parts stay shared", () => {
  const part = { n: 1 };
  const { a, b } = roundTrip({ a: part, b: [part] });
  expect(a).toBe(b[0]);
});

const cyclic = { list: [] };
cyclic.list.push(cyclic);
test.each([
  [cyclic, /at list\.0 is a circular/],
  [{ a: [Symbol("x")] }, /at a\.0 is a symbol/],
  [{ row: new (class Row {})() }, /at row is an instance of Row/],
  [new Date(Number.NaN), /invalid Date/],
  [new Array(2), /sparse/],
  [{ constructor: new Date() }, /constructor/],
  [10n ** 10_000n, /BigInt/],
])("what superjson would change is refused (%#)", (value, message) => {
  expect(() => encode(value)).toThrow(coded("invalid-argument", message));
});

test.each([[new Map()], [new Set()], [1n], [Number.NaN], [new Uint8Array()], [new Blob()], [cyclic]])(
  "what JSON would lose is refused (%#)",
  (value) => {
    expect(() => jsonEncoding.encode({ value }, info)).toThrow(coded("invalid-argument", /at value/));
  },
);

test.each([(inner) => [inner], (inner) => ({ inner }), (inner) => new Map([[0, inner]])])(
  "100 levels work and 101 do not (%#)",
  (wrap) => {
    expect(roundTrip(nest(100, wrap))).toEqual(nest(100, wrap));
    expect(() => encode(nest(101, wrap))).toThrow(coded("resource-exhausted", /maxDepth/));
    expect(() => decode(SuperJSON.stringify(nest(101, wrap)))).toThrow(coded("resource-exhausted", /maxDepth/));
  },
);

test("brackets in text are not nesting", () => {
  expect(roundTrip([`\\"${"[".repeat(500)}\\`, "{".repeat(500)])).toHaveLength(2);
});

test.each([
  ["a path into a prototype", { json: {}, meta: { values: { "constructor.prototype.x": ["undefined"] } } }],
  ["an index far past the end", { json: [], meta: { values: { 4000000000: ["undefined"] } } }],
  ["a typed array given as a length", { json: 4e9, meta: { values: [["typed-array", "Int8Array"]] } }],
  ["a path through a converted Set", { json: { a: ["1"] }, meta: { values: { a: ["set"], "a.0": ["bigint"] } } }],
  ["an enormous BigInt", { json: "9".repeat(1e6), meta: { values: ["bigint"] } }],
  ["a file that is not there", { json: { index: 0, kind: "bytes" }, meta: { values: [["custom", "file"]] } }],
  ["a reference to a method", { json: { a: {} }, meta: { referentialEqualities: { toString: ["a"] } } }],
  [
    "a reference that makes a cycle",
    { json: { a: { b: {}, pad: "x".repeat(500) } }, meta: { referentialEqualities: { a: ["a.b"] } } },
  ],
])("metadata with %s is refused", (_, body) => {
  expect(() => decode(JSON.stringify(body))).toThrow(coded("invalid-argument"));
});

test("a small value that expands enormously is refused, in both directions", () => {
  expect(() => encode(nest(60, (inner) => [inner, inner]))).toThrow(coded("resource-exhausted", /maxMessageBytes/));
  const json = Array.from({ length: 60 }, () => [[], []]);
  const referentialEqualities = Object.fromEntries(json.slice(1).map((_, n) => [n, [`${n + 1}.0`, `${n + 1}.1`]]));
  expect(() => decode(JSON.stringify({ json, meta: { referentialEqualities } }))).toThrow(coded("resource-exhausted"));
});

test.each([superjsonEncoding, jsonEncoding])(
  "$name refuses text far over the limit before it writes any",
  (encoding) => {
    const strings = Array(1000).fill("x".repeat(1e6));
    for (const value of [strings, strings.map((text) => ({ text })), [new Date(), strings], "x".repeat(5e6)])
      expect(() => encoding.encode(value, info)).toThrow(coded("resource-exhausted", /maxMessageBytes/));
  },
);

test("many references into a large Map arrive as equal copies, without quadratic work", () => {
  const rows = Array.from({ length: 20_000 }, (_, id) => ({ id }));
  const got = roundTrip({ rows, byId: new Map(rows.map((row) => [row.id, row])) });
  expect(got.byId.get(19_999)).toEqual({ id: 19_999 });
  expect(got.byId.get(19_999)).not.toBe(got.rows[19_999]);
});
