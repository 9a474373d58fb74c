// What changed between two values that `client` can send. An object, array, Map or Set counts as the list of its items,
// in order, so one kind of edit serves them all, and a patch names no key that could reach a prototype.
import { isBytes } from "../bytes/index.ts";
import { hasFields, isPlainObject } from "./kinds.ts";
import { registrationOf } from "./registered.ts";

/** A new value, or edits to a list of items, to a text or to a typed array. */
export type Patch = { is: unknown } | Edit[];

/** By rising index in the old list: a patch to one item, or so many items replaced by others. */
type Edit = [index: number, patch: Patch] | [index: number, removed: number, added: ArrayLike<unknown>];

/** The bytes of Blobs, for whoever has had the time to read them. Others are equal only to themselves. */
export const blobContents: WeakMap<object, Uint8Array> = /* @__PURE__ */ new WeakMap();

export const isObject = (value: unknown): value is object => typeof value === "object" && value !== null;

/** A text or a bare typed array. */
const isRun = (value: unknown): value is Uint8Array =>
  typeof value === "string" ||
  (ArrayBuffer.isView(value) && !registrationOf(value) && (isBytes(value) || !hasFields(value as never)));

/** The items of a container. One of a subclass, with holes or with fields of its own changes only as a whole. */
export function itemsOf(value: unknown): unknown[] | undefined {
  if (!isObject(value)) return undefined;
  if (isPlainObject(value)) return Object.entries(value);
  const fields = () => Object.values(value).length;
  if (value.constructor === Array) return fields() === (value as []).length ? (value as []) : undefined;
  return (value.constructor === Map || value.constructor === Set) && !fields() ? [...(value as [])] : undefined;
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
  const { type, name, lastModified, cause, errors } = value as File & AggregateError;
  const inside =
    value instanceof Blob
      ? [type, name, lastModified, blobContents.get(value) ?? Math.random()]
      : value instanceof Date
        ? +value
        : value instanceof ArrayBuffer
          ? new Uint8Array(value)
          : Symbol.iterator in value
            ? [...(value as [])]
            : [String(value), name, cause, errors];
  return [inside, Object.entries(value)];
}

type NumberOf = (value: unknown) => number;

/** Gives equal values one number, and walks each part once. It only guides the search for what has moved. */
function numbering(): NumberOf {
  const numbers = new Map<unknown, number>();
  const numberOf: NumberOf = (value) => {
    let number = numbers.get(value);
    if (number === undefined) {
      number = isObject(value)
        ? numberOf(`\0${isRun(value) ? value : (itemsOf(value) ?? formOf(value)).map(numberOf)}`)
        : numbers.size;
      numbers.set(value, number);
    }
    return number;
  };
  return numberOf;
}

/** `undefined` if they are equal. The patch holds parts of `next`, and no copy of them. Its time is linear in their size. */
export function diff(old: unknown, next: unknown, numberOf: NumberOf = numbering()): Patch | undefined {
  if (Object.is(old, next)) return undefined;
  const whole = { is: next };
  if (!old || !next || Object.getPrototypeOf(old) !== Object.getPrototypeOf(next)) return whole;
  if (isRun(old) && isRun(next)) {
    const shortest = Math.min(old.length, next.length);
    let [start, end] = [0, 0];
    while (start < shortest && Object.is(old[start], next[start])) start++;
    while (start + end < shortest && Object.is(old[old.length - end - 1], next[next.length - end - 1])) end++;
    if (start === old.length && start === next.length) return undefined;
    return start + end < 16 ? whole : [[start, old.length - start - end, next.slice(start, next.length - end)]];
  }
  if (!isObject(old)) return whole;
  const a = itemsOf(old);
  const b = itemsOf(next);
  if (a && b) return diffItems(a, b, a !== old && !(old instanceof Set), numberOf);
  return a || b ? whole : diff(formOf(old), formOf(next), numberOf) && whole;
}

/** Entries are matched by their keys, and other items by their content. */
function diffItems(a: unknown[], b: unknown[], areEntries: boolean, numberOf: NumberOf): Edit[] | undefined {
  const edits: Edit[] = [];
  let [i, j] = [0, 0];
  const nameOf = (item: unknown) => numberOf(areEntries ? (item as [unknown])[0] : item);
  const matches = (x: number, y: number) =>
    i + x < a.length && j + y < b.length && nameOf(a[i + x]) === nameOf(b[j + y]);

  /** How far it is in each list to the nearest items that match. It looks no further, so each item costs it once. */
  const gap = (): [number, number] => {
    const surplus = a.length - i - (b.length - j);
    // One stretch inserted or removed is the likeliest, and among items that repeat the search would miss it.
    const stretch: [number, number] = [Math.max(surplus, 0), Math.max(-surplus, 0)];
    if (matches(0, 0)) return [1, 1];
    if (matches(...stretch)) return stretch;
    const [inA, inB] = [new Map<number, number>(), new Map<number, number>()];
    for (let far = 0; i + far < a.length || j + far < b.length; far++) {
      const x = i + far < a.length ? nameOf(a[i + far]) : -1;
      const y = j + far < b.length ? nameOf(b[j + far]) : -2;
      if (x === y) return [far, far];
      if (inB.has(x)) return [far, inB.get(x) as number];
      if (inA.has(y)) return [inA.get(y) as number, far];
      if (!inA.has(x)) inA.set(x, far);
      if (!inB.has(y)) inB.set(y, far);
    }
    return [a.length - i, b.length - j];
  };

  const replace = (removed: number, added: number): void => {
    let last = edits.at(-1);
    if (!last?.[2] || last[0] + (last[1] as number) < i) edits.push((last = [i, 0, []]));
    (last[1] as number) += removed;
    i += removed;
    while (added--) (last[2] as unknown[]).push(b[j++]);
  };

  // Up to these, the items are known to have no match, and are paired as they come.
  let [endOfA, endOfB] = [0, 0];
  while (i < a.length && j < b.length) {
    const [x, y] = [a[i], b[j]] as [unknown[], unknown[]];
    let patch = areEntries ? undefined : diff(x, y, numberOf);
    if ((areEntries ? x[0] !== y[0] : patch) && i >= endOfA) {
      const [removed, added] = gap();
      [endOfA, endOfB] = [i + removed, j + added];
      if (!removed || !added) {
        replace(removed, added);
        continue;
      }
    }
    if (areEntries) {
      const inner = x[0] === y[0] && diff(x[1], y[1], numberOf);
      patch = inner === false ? diff(x, y, numberOf) : inner && [[1, inner]];
    }
    if (patch && !Array.isArray(patch)) replace(1, 1);
    else {
      if (patch) edits.push([i, patch]);
      i++;
      j++;
    }
    if (i < endOfA ? j === endOfB : j < endOfB) replace(endOfA - i, endOfB - j);
  }
  if (i < a.length || j < b.length) replace(a.length - i, b.length - j);
  return edits.length ? edits : undefined;
}

/** A new value that shares with `old` each part that the patch leaves alone. It throws if the patch does not fit. */
export function applyPatch(old: unknown, patch: Patch): unknown {
  if (!Array.isArray(patch)) return patch.is;
  const items = (itemsOf(old) ?? old) as unknown[];
  const parts: unknown[][] = [];
  let done = 0;
  for (const [index, change, given] of patch) {
    const [end, added] =
      given === undefined
        ? [index + 1, [applyPatch(items[index], change as Patch)]]
        : [index + (change as number), given];
    const isAlike = Object.getPrototypeOf(added) === Object.getPrototypeOf(items);
    if (!(isAlike && index >= done && end >= index && end <= items.length)) throw new Error("the patch does not fit");
    parts.push(items.slice(done, index), added as unknown[]);
    done = end;
  }
  parts.push(items.slice(done));
  if (typeof old === "string") return parts.join("");
  if (Array.isArray(items)) return withItems(old as object, parts.flat());
  const joined = new ((old as object).constructor as Uint8ArrayConstructor)(
    parts.reduce((sum, { length }) => sum + length, 0),
  );
  done = 0;
  for (const part of parts) {
    joined.set(part as number[], done);
    done += part.length;
  }
  return joined;
}
