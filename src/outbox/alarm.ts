import { longestTimeout } from "../core/index.ts";

/** One timer, set for the earliest time that was asked for. */
export class Alarm {
  readonly #ring: () => void;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #time = Infinity;
  #holdsProcess = false;

  constructor(ring: () => void) {
    this.#ring = ring;
  }

  /** Unless `holdsProcess`, a process may end while it waits. */
  set(time: number, holdsProcess: boolean): void {
    if (time === Infinity || (time >= this.#time && (this.#holdsProcess || !holdsProcess))) return;
    const [earliest, holds] = [Math.min(time, this.#time), holdsProcess || this.#holdsProcess];
    this.clear();
    [this.#time, this.#holdsProcess] = [earliest, holds];
    this.#timer = setTimeout(
      () => {
        this.clear();
        this.#ring();
      },
      Math.min(Math.max(0, earliest - Date.now()), longestTimeout),
    );
    if (holds) return;
    const { Deno } = globalThis as { Deno?: { unrefTimer(id: unknown): void } };
    if (typeof this.#timer === "number") Deno?.unrefTimer(this.#timer);
    else (this.#timer as { unref?(): void }).unref?.();
  }

  clear(): void {
    if (this.#timer !== undefined) clearTimeout(this.#timer);
    [this.#timer, this.#time, this.#holdsProcess] = [undefined, Infinity, false];
  }
}
