import { expect, test } from "vitest";
import { isEqual } from "./is-equal.ts";

class Money {}
const symbol = Symbol("key");
const samples = () => [
  ...[undefined, null, 0, -0, Number.NaN, "", 1n, [], [undefined], [1], [[1]], [1, 2], new Array(2)],
  ...[{}, Object.create(null), { a: undefined }, { b: undefined }, { a: 1, b: 2 }, { b: 2, a: 1 }, { [symbol]: 1 }],
  ...[new Map(), new Map([[1, { a: 1 }]]), new Map([[1, { a: 2 }]]), new Set(), new Set([1, 2]), new Set([2, 1])],
  ...[new Date(0), new Date(1), new Date(Number.NaN)],
];

test("plain data equals its copy, in the same order, and nothing else", () => {
  for (const [i, a] of samples().entries())
    for (const [j, b] of samples().entries()) expect([i, j, isEqual(a, b)]).toEqual([i, j, i === j]);
});

test("a function or an instance of a class equals only itself", () => {
  for (const make of [() => new Money(), () => () => {}, () => new Uint8Array(1), () => new Error("a")]) {
    const value = make();
    expect([isEqual([value], [value]), isEqual([value], [make()])]).toEqual([true, false]);
  }
});

test("cycles count as different, unless they are shared", () => {
  const cycle = () => {
    const node: Record<string, unknown> = {};
    return Object.assign(node, { left: node, right: node });
  };
  const shared = cycle();
  expect([isEqual(cycle(), cycle()), isEqual([shared], [shared])]).toEqual([false, true]);
});
