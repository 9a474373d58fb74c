// What changed between two values that `client` can send. An object, array, Map or Set counts as the list of its items,
// in order, so one kind of edit serves them all, and a patch names no key that could reach a prototype.
import { concatBytes, isBytes } from "../bytes/index.ts";
import { hasFields, isPlainObject } from "./kinds.ts";
import { registrationOf } from "./registered.ts";

/** A new value, or edits to a list of items, to a text or to bytes. */
export type Patch = { is: unknown } | Edit[];

/** By rising index in the old list: a patch to one item, or so many items replaced by others. */
type Edit = [index: number, patch: Patch] | [index: number, removed: number, added: unknown[] | string | Uint8Array];

/** The bytes of Blobs, for whoever has had the time to read them. Others are equal only to themselves. */
export const blobContents: WeakMap<object, Uint8Array> = /* @__PURE__ */ new WeakMap();

const isObject = (value: unknown): value is object => typeof value === "object" && value !== null;

/** The items of a container. One of a subclass, or with fields of its own, changes only as a whole. */
export function itemsOf(value: unknown): unknown[] | undefined {
  if (!isObject(value)) return undefined;
  if (isPlainObject(value)) return Object.entries(value);
  if (value.constructor === Array) return hasFields(value as []) ? undefined : (value as []);
  const isBare = (value.constructor === Map || value.constructor === Set) && Object.keys(value).length === 0;
  return isBare ? [...(value as Set<unknown>)] : undefined;
}

/** A container of the same kind as `like`. */
export function withItems(like: object, items: unknown[]): object {
  if (isPlainObject(like)) return Object.fromEntries(items as []);
  return Array.isArray(like) ? items : new (like.constructor as SetConstructor)(items);
}

/** What tells apart two objects of one class that are not containers. */
function formOf(value: object): unknown[] {
  const registered = registrationOf(value);
  if (registered) return [registered.form()];
  if (value instanceof Blob)
    return [value.type, (value as File).name, (value as File).lastModified, blobContents.get(value) ?? Math.random()];
  const inside =
    value instanceof Date
      ? +value
      : value instanceof ArrayBuffer
        ? new Uint8Array(value)
        : Symbol.iterator in value
          ? [...(value as [])]
          : [String(value), (value as Error).cause, (value as AggregateError).errors];
  return [inside, Object.entries(value)];
}

export function isEqual(a: unknown, b: unknown): boolean {
  if (Object.is(a, b)) return true;
  if (!isObject(a) || !isObject(b) || Object.getPrototypeOf(a) !== Object.getPrototypeOf(b)) return false;
  if (isPlainObject(a)) {
    const [keys, others] = [Object.keys(a), Object.keys(b)];
    return (
      keys.length === others.length &&
      keys.every((key, at) => key === others[at] && isEqual(a[key as never], b[key as never]))
    );
  }
  const [these, those] = [a, b].map((value) =>
    isBytes(value) ? value : (itemsOf(value) ?? [isObject, formOf(value)]),
  ) as [unknown[], unknown[]];
  return these.length === those.length && these.every((item, at) => isEqual(item, those[at]));
}

/** `undefined` if they are equal. The patch holds parts of `next`, and no copy of them. */
export function diff(old: unknown, next: unknown): Patch | undefined {
  if (isEqual(old, next)) return undefined;
  const isAlike = isObject(old) && isObject(next) && Object.getPrototypeOf(old) === Object.getPrototypeOf(next);
  const [a, b] = isAlike ? [itemsOf(old), itemsOf(next)] : [];
  if (a && b) return diffItems(a, b);
  const isRun = isAlike
    ? (old as object).constructor === Uint8Array
    : typeof old === "string" && typeof next === "string";
  const [from, to] = [old, next] as [string, string];
  if (!isRun || to.length < 64) return { is: next };
  const shortest = Math.min(from.length, to.length);
  let [start, end] = [0, 0];
  while (start < shortest && from[start] === to[start]) start++;
  while (start + end < shortest && from[from.length - end - 1] === to[to.length - end - 1]) end++;
  return [[start, from.length - start - end, to.slice(start, to.length - end)]];
}

function diffItems(a: unknown[], b: unknown[]): Edit[] {
  const edits: Edit[] = [];
  // Looking ahead finds what was inserted or removed. This keeps a list that has changed throughout from costing its square.
  let looks = (a.length + b.length) * 4;
  let [i, j] = [0, 0];
  const matches = (x: number, y: number) => x < a.length && y < b.length && isEqual(a[x], b[y]);
  while (i < a.length && j < b.length) {
    let [removed, added] = [0, 0];
    if (!matches(i, j)) {
      const isInPlace = a.length - i === b.length - j && matches(i + 1, j + 1);
      for (
        let far = 1;
        !isInPlace && !removed && !added && (i + far < a.length || j + far < b.length) && looks-- > 0;
        far++
      ) {
        if (matches(i + far, j)) removed = far;
        else if (matches(i, j + far)) added = far;
        else if (matches(i + far, j + far)) break;
      }
      edits.push(removed || added ? [i, removed, b.slice(j, j + added)] : [i, diff(a[i], b[j]) as Patch]);
    }
    i += removed + 1;
    j += added + 1;
  }
  if (i < a.length || j < b.length) edits.push([i, a.length - i, b.slice(j)]);
  return edits;
}

/** A new value that shares with `old` each part that the patch leaves alone. It throws if the patch does not fit. */
export function applyPatch(old: unknown, patch: Patch): unknown {
  if (!Array.isArray(patch)) return patch.is;
  const items = (typeof old === "string" || isBytes(old) ? old : itemsOf(old)) as unknown[];
  const parts: unknown[] = [];
  let done = 0;
  for (const [index, change, added] of patch) {
    const end = index + (typeof change === "number" ? change : 1);
    if (!(index >= done && end >= index && end <= items.length)) throw new RangeError("the patch does not fit");
    parts.push(items.slice(done, index), typeof change === "number" ? added : [applyPatch(items[index], change)]);
    done = end;
  }
  parts.push(items.slice(done));
  if (typeof old === "string") return parts.join("");
  return isBytes(old) ? concatBytes(parts as Uint8Array[]) : withItems(old as object, parts.flat());
}
