import { createHash } from "node:crypto";
import { setImmediate as microtasksDone } from "node:timers/promises";
import { Random } from "../harness/random.ts";

export interface Task {
  at: number;
  /** Unset once it is cancelled. */
  run: (() => void) | undefined;
}

/** Far more than any run takes, so that a livelock fails and does not hang. */
const mostSteps = 1_000_000;

/** Virtual time, the one source of chance, and the record of a run. */
export class World {
  readonly random: Random;
  readonly problems: string[] = [];
  /** How often each fault and outcome came about. */
  readonly counts: Record<string, number> = {};
  /** Milliseconds since the run began. */
  now = 0;
  /** How many have been made. */
  disks = 0;
  /** Once this is set, no further fault is injected. */
  isHealed = false;
  readonly #rates = new Map<string, number>();
  readonly #trace = createHash("sha256");
  readonly #print: ((line: string) => void) | undefined;
  /** The latest first. */
  readonly #tasks: Task[] = [];
  #steps = 0;

  constructor(seed: number, print?: (line: string) => void) {
    this.random = new Random(seed);
    this.#print = print;
  }

  /** Tasks that are due together run in the order that they were made. */
  after(delay: number, run: () => void): Task {
    const task = { at: this.now + delay, run };
    this.#tasks.splice(this.#tasks.findLastIndex(({ at }) => at > task.at) + 1, 0, task);
    return task;
  }

  /** Runs each task of the next `span` milliseconds, with all its microtasks before the next. */
  async pass(span: number): Promise<void> {
    const end = this.now + span;
    await microtasksDone();
    while (this.#tasks.at(-1)?.at <= end) {
      const { at, run } = this.#tasks.pop();
      if (!run) continue;
      if (++this.#steps > mostSteps) throw new Error(`still busy after ${mostSteps} steps`);
      this.now = at;
      run();
      await microtasksDone();
    }
    this.now = end;
  }

  /** Whether a fault strikes now. Each run draws its own rate for each, often zero, so that none hides another. */
  strikes(fault: string, highestRate: number): boolean {
    if (!this.#rates.has(fault)) this.#rates.set(fault, this.random.pick([0, 0.1, 0.3, 1]));
    const strikes = !this.isHealed && this.random.chance(this.#rates.get(fault) * highestRate);
    if (strikes) this.count(fault);
    return strikes;
  }

  /** Calls `act` at random moments, `gap` ms apart on average, until the world is healed. */
  repeat(gap: number, act: () => void): void {
    this.after(this.random.below(gap * 2), () => {
      if (this.isHealed) return;
      act();
      this.repeat(gap, act);
    });
  }

  count(what: string, detail = ""): void {
    this.counts[what] = (this.counts[what] ?? 0) + 1;
    this.note(`${what} ${detail}`);
  }

  note(text: string): void {
    const line = `${this.now} ${text}`;
    this.#trace.update(line);
    this.#print?.(line);
  }

  check(holds: unknown, problem: string): void {
    if (holds) return;
    this.problems.push(problem);
    this.note(`PROBLEM ${problem}`);
  }

  /** A hash of every message, fault and outcome, with its time. */
  digest(): string {
    return this.#trace.digest("hex");
  }
}
