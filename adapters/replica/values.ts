import { resolveLimits, type Sink } from "../../src/core/index.ts";
import { type EncodingInfo, isPlainObject, itemsOf, superjsonEncoding, withItems } from "../../src/encodings/index.ts";

/** These values have passed the limits of their transport already, or will have to. */
const info: EncodingInfo = {
  procedure: "replica",
  part: "input",
  limits: /* @__PURE__ */ resolveLimits({ maxMessageBytes: Infinity, maxDepth: 1000 }),
};

export const encode = (value: unknown): Sink => superjsonEncoding.encode(value, info);
export const decode = (body: Sink): unknown => superjsonEncoding.decode(body, info);

/** For what another page or an earlier version of the app wrote, perhaps with a type that this one lacks. */
export function tryDecode(body: Sink): unknown {
  try {
    return decode(body);
  } catch {
    return undefined;
  }
}

/** Dates are common, and the encoding is slow for so small a value. */
export const isBareDate = (value: unknown): value is Date => value?.constructor === Date && !Object.keys(value).length;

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
  return (isBareDate(value) ? new Date(+value) : decode(encode(value))) as T;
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
