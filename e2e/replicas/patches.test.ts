import { describe, expect, test } from "vitest";
import { share } from "../../adapters/replica/share.ts";
import { clone, decode, encode, freeze } from "../../adapters/replica/values.ts";
import { applyPatch, blobContents, diff, type Patch } from "../../src/encodings/index.ts";
import { seeded } from "../../src/test-support.ts";
import { Random } from "../harness/random.ts";
import { direct, newHome, pageOf } from "./page.ts";
import { described, valuesBy } from "./values.ts";

const { seed, numRuns } = seeded(300);

const carried = <T>(value: T): T => decode(encode(value)) as T;
/** As the home does, it reads each Blob before it compares. */
const read = async (value: unknown) => JSON.stringify(await described(value, (...blob) => blobContents.set(...blob)));
const range = <T>(length: number, make: (n: number) => T): T[] => Array.from({ length }, (_, n) => make(n));
const row = (n: number) => ({ id: n, title: `task ${n}`, done: false, tags: ["a"] });

async function forSeeds(check: (random: Random, label: string) => Promise<void>): Promise<void> {
  for (let run = 0; run < numRuns; run++) await check(new Random(seed + run), `SEED=${seed + run} RUNS=1`);
}

describe.each([
  ["every type", false],
  ["plain data with keys such as __proto__", true],
])("for %s", (_, isPlain) => {
  test("a reader that applies each decoded patch has the home's state, and no older state changes", () =>
    forSeeds(async (random, label) => {
      const { any, edited } = valuesBy(random, isPlain);
      let home = carried(any());
      let reader = freeze(carried(home));
      for (let step = 0; step < 3; step++) {
        const next = carried(edited(home));
        const [before, after] = [await read(home), await read(next)];
        const patch = diff(home, next);
        expect(patch === undefined, label).toBe(before === after);
        const patched = patch ? freeze(applyPatch(reader, carried(patch))) : reader;
        expect([await read(patched), await read(reader), await read(home), await read(next)], label).toEqual([
          after,
          before,
          before,
          after,
        ]);
        [home, reader] = [next, patched];
      }
    }));

  test("a page's copy is equal, and sharing gives the new value in the old one's objects", () =>
    forSeeds(async (random, label) => {
      const { any, edited } = valuesBy(random, isPlain);
      const old = freeze(carried(any()));
      const [copy, next] = [clone(old), carried(edited(old))];
      expect(await read(copy), label).toBe(await read(old));
      expect(share(old, copy), label).toBe(old);
      const expected = await read(next);
      expect(await read(share(old, next)), label).toBe(expected);
    }));
});

const containers: [string, (items: { id: number }[]) => object, (container: never) => unknown[]][] = [
  ["an array", (items) => items, (array) => array],
  ["a Set", (items) => new Set(items), (set: Set<unknown>) => [...set]],
  ["a Map", (items) => new Map(items.map((item) => [item.id, item])), (map: Map<number, unknown>) => [...map.values()]],
  ["an object", (items) => Object.fromEntries(items.map((item) => [`k${item.id}`, item])), Object.values],
];

test.each(containers)("in %s, edits cost their own size, and other items keep their identity", (_, make, list) =>
  forSeeds(async (random, label) => {
    const { any } = valuesBy(random);
    const items = range(40, row);
    const old = carried({ other: [any(1)], list: make(items) });
    const count = 1 + random.below(4);
    const touched = new Set<number>();
    // Apart, since an item that moves past one other is as well told by moving that one.
    for (let n = 0; n < count; n++) {
      const at = (3 - n) * 10 + random.below(6);
      touched.add(items[at].id);
      const edits = [[], [{ ...items[at], done: true }], [row(100 + n), items[at]], [row(100 + n), row(200 + n)]];
      items.splice(at, 1, ...random.pick(edits));
    }
    const next = carried({ other: old.other, list: make(items) });
    await Promise.all([read(old.other), read(next.other)]);
    const patch = diff(old, next) as Patch;
    expect(encode(patch).data.length, label).toBeLessThan(30 + count * 220);
    const untouched = list(old.list as never).filter(({ id }: never) => !touched.has(id));
    // A page does not read Blobs, so it knows only those that a prediction has passed on.
    const predicted = { ...next, other: clone(old.other) };
    for (const result of [applyPatch(old, carried(patch)), share(old, predicted)] as (typeof old)[]) {
      expect(result.other, label).toBe(old.other);
      const kept = new Set(list(result.list as never));
      expect(
        untouched.filter((item) => !kept.has(item)),
        label,
      ).toEqual([]);
    }
  }),
);

test.each<[string, (items: unknown[]) => unknown[]]>([
  ["an insertion at the front", (items) => [row(-1), ...items]],
  ["a window that slides", (items) => [...items.slice(1), row(-1)]],
  ["a reversal", (items) => [row(-1), ...items.toReversed()]],
])("after %s, a page has one new item", (_, edit) => {
  const old = freeze(range(100, (n) => ({ ...row(n), at: new Date(n), bytes: new Uint8Array([n]) })));
  expect(share(old, edit(clone(old))).filter((item) => !old.includes(item as never))).toEqual([row(-1)]);
});

test("sharing keeps equal members of a Set apart", () => {
  const old = freeze(new Set([row(1), row(2)]));
  expect([...share(old, new Set([row(2), row(2), row(2)]))]).toEqual([row(2), row(2), row(2)]);
});

const rows = range(5000, row);
const bits = range(5000, (n) => Number((n * n) % 7 < 2));
const floats = Float64Array.from(rows.keys());
const byKey = Object.fromEntries(rows.map((item) => [`k${item.id}`, item]));

test.each<[string, unknown, unknown]>([
  ["a row moved far", rows, [...rows.slice(1, 4000), rows[0], ...rows.slice(4000)]],
  ["a log that drops its first row and gains one", rows, [...rows.slice(1), row(-1)]],
  ["2,000 rows removed", rows, rows.toSpliced(1000, 2000)],
  ["a row inserted before one that changed", rows, rows.toSpliced(9, 1, row(-1), { ...rows[9], done: true })],
  ["a key added before a large value that changed", { rows }, { first: 1, rows: rows.with(9, row(-1)) }],
  ["a key renamed", { rows }, { renamed: rows }],
  ["a key deleted", byKey, Object.fromEntries(Object.entries(byKey).toSpliced(9, 1))],
  ["one of many repeated items changed", bits, bits.with(100, 2)],
  ["one of many repeated items removed", bits, bits.toSpliced(100, 1)],
  ["half of a surrogate pair", "😀".repeat(5000), `${"😀".repeat(99)}😁${"😀".repeat(4900)}`],
  ["a byte", new Uint8Array(5000), new Uint8Array(5000).fill(1, 9, 10)],
  ["a float", floats, floats.with(0, -0)],
])("%s makes a small patch", (_, old, next) => {
  const patch = diff(carried(old), carried(next)) as Patch;
  const { data, files = [] } = encode(patch);
  expect(files.reduce((sum, file) => sum + (file as Uint8Array).length, data.length)).toBeLessThan(250);
  expect(applyPatch(old, carried(patch))).toEqual(next);
});

test("a list of numbers that all change costs no more than the list", () => {
  const next = range(5000, (n) => -n - 1);
  expect(encode(diff([...next.keys()], next)).data.length).toBeLessThan(encode(next).data.length + 20);
});

/** Counts each look at the inside of a value, which unlike time is the same on a busy machine. */
function looksAt(work: (old: unknown, next: unknown) => unknown, old: unknown, next: unknown) {
  let [looks, size] = [0, 0];
  const spied = (value: unknown): unknown => {
    size++;
    if (typeof value !== "object" || !value) return value;
    const entries = Object.entries(value).map(([key, inner]) => [key, spied(inner)]);
    const copy = Array.isArray(value) ? entries.map(([, inner]) => inner) : Object.fromEntries(entries);
    const count = <T>(result: T, cost = 1): T => {
      looks += cost;
      return result;
    };
    return new Proxy(copy, {
      get: (target, key) => count(target[key]),
      ownKeys: (target) => count(Reflect.ownKeys(target), entries.length),
    });
  };
  work(spied(old), spied(next));
  return looks / size;
}

const nested = (depth: number, wrap: (inner: unknown) => unknown, leaf: unknown): unknown =>
  depth ? wrap(nested(depth - 1, wrap, leaf)) : leaf;

describe.each([
  ["diff", (old: unknown, next: unknown) => diff(old, next)],
  ["share", share],
])("%s looks at each part a bounded number of times", (_, work) => {
  test.each<[string, (side: number) => unknown]>([
    ["all items differ", (side) => range(2000, (n) => row(n + side * 2000))],
    ["reversed", (side) => range(2000, (n) => row(side ? n : 1999 - n))],
    ["items differ only at their ends", (side) => range(200, (n) => [...range(100, () => 0), n + side * 200])],
    ["one large item against many", (side) => (side ? [range(2000, Number)] : range(2000, (n) => [n]))],
    ["a change at the bottom", (side) => nested(300, (inner) => [range(20, Number), inner], side)],
    ["a change at each level", (side) => nested(300, (inner) => [side, range(20, Number), inner], side)],
    ["a key added at each level", (side) => nested(300, (inner) => (side ? { a: {}, inner } : { inner }), side)],
    [
      "a tree against a chain",
      (side) => (side ? nested(9, (b) => ({ b }), range(2000, Number)) : nested(9, (b) => ({ a: b, b }), [])),
    ],
  ])("%s", (_, make) => {
    expect(looksAt(work, make(0), make(1))).toBeLessThan(25);
    expect(looksAt(work, make(1), make(0))).toBeLessThan(25);
  });
});

test.each([
  ["a sparse array", Object.assign([], { 2: 1 })],
  ["a function", () => {}],
  ["a symbol", Symbol()],
  ["an unknown class", new (class Unknown {})()],
])("a prediction cannot keep %s, as the home cannot", (_, value) => {
  expect(() => clone({ value })).toThrow(expect.objectContaining({ code: "invalid-argument" }));
});

test.each<[unknown, unknown]>([
  [[1], [[1, { is: 1 }]]],
  [[1], [[0, 2, []]]],
  [[1], [[0, -1, []]]],
  [[1], [[0, 0, "text"]]],
  ["text", [[0, { is: 1 }]]],
  [new Uint8Array(1), [[0, 0, { length: 1e9 }]]],
])("a patch that does not fit is refused (%#)", (old, patch) => {
  expect(() => applyPatch(old, patch as Patch)).toThrow("the patch does not fit");
});

test("a change whose patch would nest deeper than maxDepth still arrives", async () => {
  const home = newHome();
  const { live } = pageOf(home, "ada");
  for (const leaf of [1, 2, 3]) {
    const value = nested(60, (inner) => ({ inner }), leaf);
    await direct(home).keep(value);
    await expect.poll(() => live.snapshot.state?.kept).toEqual(value);
  }
});
