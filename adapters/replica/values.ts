import { resolveLimits, type Sink } from "../../src/core/index.ts";
import {
  applyPatch,
  diff,
  type EncodingInfo,
  isPlainObject,
  itemsOf,
  superjsonEncoding,
  withItems,
} from "../../src/encodings/index.ts";
import { compareKeys, firstWhere } from "../../src/store/index.ts";

export interface Row {
  readonly key: string;
  readonly value: unknown;
}

/** These values have passed the limits of their transport already, or will have to. */
const info = (): EncodingInfo => ({
  procedure: "replica",
  part: "input",
  limits: resolveLimits({ maxMessageBytes: Infinity, maxDepth: 1000 }),
});

export const encode = (value: unknown): Sink => superjsonEncoding.encode(value, info());
export const decode = (body: Sink): unknown => superjsonEncoding.decode(body, info());

/** A deep copy. It throws for what the home could not store. */
export function clone<T>(value: T): T {
  if ((Object(value) !== value && typeof value !== "symbol") || value instanceof Blob) return value;
  if (value?.constructor === Object && isPlainObject(value as object)) {
    // Several times faster than by its items. The spread makes each key its own, so none reaches a prototype.
    const copy = { ...value };
    for (const key in copy) copy[key] = clone(copy[key]);
    return copy;
  }
  const items = itemsOf(value);
  if (items) return withItems(value as object, items.map(clone)) as T;
  return (value?.constructor === Date && !Object.keys(value).length ? new Date(+value) : decode(encode(value))) as T;
}

/** Patches go by position, so a `sort` in a render would spoil all that follows. With this it throws. */
export function freeze<T>(value: T): T {
  const items = !Object.isFrozen(value) && itemsOf(value);
  if (items) {
    Object.freeze(value);
    items.forEach(freeze);
  }
  return value;
}

/** A value equal to `next`, made of the objects of `old` wherever those are equal. `take` is given the rest. */
export function share<T>(old: unknown, next: T, take = <Part>(part: Part): Part => part): T {
  const patch = take(diff(old, next));
  return freeze((patch ? applyPatch(old, patch) : old) as T);
}

/** Where a key is among sorted rows, or would go. */
export function placeOf(rows: readonly Row[], key: string): number {
  return firstWhere(rows.length, (at) => compareKeys((rows[at] as Row).key, key) >= 0);
}

/** The last rows of a collection. All from `floor` on are known, and with no floor the whole collection is. */
export interface Window {
  readonly rows: readonly Row[];
  /** `null` stands above every key. */
  readonly floor?: string | null | undefined;
}

export function covers({ floor }: Window, key: string): boolean {
  return floor === undefined || (floor !== null && compareKeys(key, floor) >= 0);
}

/** Sets a row in place, or without a value deletes it. */
export function putRow(rows: Row[], key: string, ...value: [unknown?]): void {
  const at = placeOf(rows, key);
  const old = rows[at]?.key === key ? rows[at] : undefined;
  rows.splice(at, old ? 1 : 0, ...value.map((value) => share(old, { key, value })));
}
