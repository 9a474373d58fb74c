import type { RowRange } from "./store.ts";

/** In UTF-16, the halves of a high code point sort below U+E000. This moves them above U+FFFF. */
const rank = (unit: number): number => (unit >> 11 === 0x1b ? unit << 1 : unit);

/** Orders text by code point, as UTF-8 does and `<` does not. */
export function compareKeys(a: string, b: string): number {
  const shared = Math.min(a.length, b.length);
  for (let at = 0; at < shared; at++) {
    if (a.charCodeAt(at) !== b.charCodeAt(at)) return rank(a.charCodeAt(at)) - rank(b.charCodeAt(at));
  }
  return a.length - b.length;
}

/** A whole number, such as a time, as text that sorts as the number does. */
export function sortable(count: number): string {
  return count.toString(36).padStart(11, "0");
}

/** The first index below `length` for which `isPast` holds, or else `length`. */
export function firstWhere(length: number, isPast: (index: number) => boolean): number {
  let low = 0;
  for (let high = length; low < high; ) {
    const middle = (low + high) >>> 1;
    if (isPast(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}

const longestRun = 512;

/** A map in the order of `compareKeys`. Its keys lie in short runs, so that an insert moves few of them. */
export class SortedMap<Value> {
  readonly #values = new Map<string, Value>();
  readonly #runs: string[][] = [];

  get size(): number {
    return this.#values.size;
  }

  has(key: string): boolean {
    return this.#values.has(key);
  }

  get(key: string): Value | undefined {
    return this.#values.get(key);
  }

  set(key: string, value: Value): void {
    if (this.#values.size === this.#values.set(key, value).size) return;
    const [run, at] = this.#find(key);
    const keys = (this.#runs[run] ??= []);
    keys.splice(at, 0, key);
    if (keys.length > longestRun) this.#runs.splice(run + 1, 0, keys.splice(longestRun / 2));
  }

  delete(key: string): void {
    if (!this.#values.delete(key)) return;
    const [run, at] = this.#find(key);
    const keys = this.#runs[run] as string[];
    keys.splice(at, 1);
    if (keys.length === 0) this.#runs.splice(run, 1);
  }

  /** The entries between two excluded bounds. The map must not change while they are read. */
  *range({ after, before, reverse }: Pick<RowRange, "after" | "before" | "reverse"> = {}): Generator<[string, Value]> {
    const runs = this.#runs;
    const [start, end, step] = reverse ? [before, after, -1] : [after, before, 1];
    let [run, at] = start === undefined ? [reverse ? runs.length - 1 : 0] : this.#find(start);
    for (; runs[run]; run += step, at = undefined) {
      const keys = runs[run] as string[];
      for (at = reverse ? (at ?? keys.length) - 1 : (at ?? 0); at >= 0 && at < keys.length; at += step) {
        const key = keys[at] as string;
        if (end !== undefined && compareKeys(key, end) * step >= 0) return;
        if (key !== start) yield [key, this.#values.get(key) as Value];
      }
    }
  }

  /** Where a key is, or would go. */
  #find(key: string): [run: number, at: number] {
    const runs = this.#runs;
    const run = firstWhere(runs.length - 1, (index) => compareKeys(runs[index]?.at(-1) as string, key) >= 0);
    const keys = runs[run] ?? [];
    return [run, firstWhere(keys.length, (index) => compareKeys(keys[index] as string, key) >= 0)];
  }
}
