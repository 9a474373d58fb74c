// Frameworks skip what has kept its identity, and a prediction or a snapshot makes new objects for parts that are unchanged.
import { isObject, itemsOf, withItems } from "../../src/encodings/index.ts";
import { hashOfKey } from "../../src/service/index.ts";
import { encode, freeze, isBareDate } from "./values.ts";

type Entry = [key: unknown, value: unknown];
type Take = (part: unknown) => unknown;

/** A frozen value equal to `next`, made of the objects of `old` wherever those are equal. `take` is given the rest. */
export function share<T>(old: unknown, next: T, take: Take = (part) => part): T {
  if (Object.is(old, next)) return next;
  if (isObject(old) && isObject(next) && Object.getPrototypeOf(old) === Object.getPrototypeOf(next)) {
    const before = itemsOf(old);
    const after = itemsOf(next);
    if (before && after) {
      const items = (before === old || old instanceof Set ? shareItems : shareEntries)(before as [], after as [], take);
      if (areSame(before, items)) return old as T;
      const shared = withItems(next, items);
      // A Set would lose one of two equal members that have become one object.
      if (itemsOf(shared)?.length === items.length) return freeze(shared as T);
    } else if (!before && !after && areSame(formOf(old), formOf(next), isSamePart)) return old as T;
  }
  return freeze(take(next) as T);
}

/** The old object, if it has the same members. */
export function unlessSame<T extends object>(old: T | undefined, next: T): T {
  return old && areSame(Object.values(old), Object.values(next)) ? old : next;
}

function areSame(a: readonly unknown[], b: readonly unknown[], isSame = Object.is): boolean {
  return a.length === b.length && a.every((item, at) => isSame(item, b[at]));
}

function shareEntries(before: Entry[], after: Entry[], take: Take): unknown[] {
  const byKey = new Map(before);
  return after.map(([key, value], at) => {
    key = share(before[at]?.[0], key, take);
    return unlessSame<Entry>(before[at], [key, share(byKey.get(key), value, take)]);
  });
}

/** Each item is compared with the one in its place. If they differ, it is looked for among those that have lost theirs. */
function shareItems(before: unknown[], after: unknown[], take: Take): unknown[] {
  const known = new Set(before);
  const items = after.map((item, at) => (known.has(item) ? item : share(before[at], item, take)));
  const displaced = new Map(before.filter((item, at) => item !== items[at]).map((item) => [hashOf(item), item]));
  return items.map((item) => (known.has(item) ? item : share(displaced.get(hashOf(item)) ?? item, item)));
}

/** What travels for an object that is no container: text, bytes and Blobs. */
function formOf(value: object): unknown[] {
  if (isBareDate(value)) return [+value];
  const { data, files = [] } = encode(value);
  return [data, ...files];
}

/** A Blob is equal only to itself, since reading it takes time. */
const isSamePart = (a: unknown, b: unknown): boolean =>
  a instanceof Uint8Array ? areSame(a as never, b as never) : Object.is(a, b);

const hashes = /* @__PURE__ */ new WeakMap<object, number>();

/** Equal values have the same. It only guides the search for what has moved. */
function hashOf(value: unknown): unknown {
  if (!isObject(value)) return value;
  if (!hashes.has(value)) hashes.set(value, hashOfKey(`${itemsOf(value)?.map(hashOf) ?? formOf(value)}`));
  return hashes.get(value);
}
