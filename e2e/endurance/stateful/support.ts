// What the runs share. It also runs in pages and in workerd.
import { sleep } from "../../behaviour/check.ts";

/** A prime, so that each special call meets every address. */
export const period = 101;
/** Short, so that a run sees ids go. */
export const keepIds = 30_000;
export const patient = { timeout: 600_000 };

export const rowsOf = (count: number) =>
  Array.from({ length: count }, (_, id) => ({ id, at: new Date(id), text: `row ${id}`.padEnd(40) }));

/** Awaits `each` for the numbers from `from` up to `to`, `width` at a time. */
export async function inFlight(width: number, from: number, to: number, each: (n: number) => Promise<unknown>) {
  let next = from;
  const work = async () => {
    while (next < to) await each(next++);
  };
  await Promise.all(Array.from({ length: width }, work));
}

/** Repeats `check` until it stops throwing, for up to three minutes. */
export async function settles(check: () => unknown): Promise<void> {
  const end = Date.now() + 180_000;
  for (let wait = 2; ; wait = Math.min(wait * 2, 250)) {
    try {
      return void (await check());
    } catch (error) {
      if (Date.now() > end) throw error;
    }
    await sleep(wait);
  }
}

export function tick(counts: Record<string, number>, name: string): void {
  counts[name] = (counts[name] ?? 0) + 1;
}

/** Takes each whole number from `next` on exactly once, in any order, and holds only those that came early. */
export class Once {
  next: number;
  readonly #early = new Set<number>();

  constructor(first: number) {
    this.next = first;
  }

  take(n: number): void {
    if (!(n >= this.next) || this.#early.has(n)) throw new Error(`${n} came twice`);
    this.#early.add(n);
    while (this.#early.delete(this.next)) this.next++;
  }
}

/** Holds handlers up. They poll, since workerd lets no request wait for a promise of another. */
export const gate = {
  isShut: false,
  async passed(): Promise<void> {
    while (gate.isShut) await sleep(50);
  },
};

/** Starts the work, behind a shut gate if it has a peak to measure. */
export async function held<T>(start: () => Promise<T>, atPeak?: () => Promise<void>, shut = shutHere): Promise<T> {
  if (!atPeak) return start();
  await shut(true);
  const work = start();
  await sleep(100);
  // The answer to this follows the calls that took the same way.
  await shut(true);
  await atPeak();
  await shut(false);
  return work;
}

export function shutHere(isShut: boolean): unknown {
  gate.isShut = isShut;
  return undefined;
}
