import { type Context, createMessage, DispatchError, type Owner, quote } from "../core/index.ts";
import { type EntityKey, nameOf } from "../store/index.ts";
import { type Outcome, settle, takeBatches } from "./batches.ts";
import { deliver, type Way } from "./delivery.ts";
import type { Line } from "./line.ts";

/** Destinations that one address serves at once. */
const lanesAtOnce = 64;

/** What deliveries need of the entity's home. */
export interface RunHome extends Way {
  readonly owner: Pick<Owner, "report">;
  /** Holds the address, lets `work` change its outbox, and commits. */
  update<T>(ctx: Context, key: EntityKey, work: (line: Line) => Promise<T>): Promise<T>;
}

/** Delivers one address's messages until none is in flight or due. It never holds the address while one is on its way. */
export class Run {
  /** When a lane that is not being served falls due. */
  next: number = Infinity;
  readonly #home: RunHome;
  readonly #ctx: Context;
  readonly #key: EntityKey;
  readonly #busy = new Set<string>();
  readonly #outcomes: Outcome[] = [];
  #hasNews = true;
  #isEnding = false;
  #wake: (() => void) | undefined;

  constructor(home: RunHome, ctx: Context, key: EntityKey) {
    this.#home = home;
    this.#ctx = ctx;
    this.#key = key;
  }

  get hasNews(): boolean {
    return this.#hasNews;
  }

  nudge(): void {
    this.#hasNews = true;
    this.#wake?.();
  }

  /** Starts no further delivery, and gives up those in flight when `deadline` is cancelled. */
  end(deadline: Context): void {
    this.#isEnding = true;
    deadline.onCancel((error) => this.#ctx.cancel(error));
  }

  /** `afterRound` is awaited each time that the outbox has been read. */
  async serve(afterRound: () => Promise<void> | undefined): Promise<void> {
    while (this.#hasNews || this.#busy.size > 0) {
      if (!this.#hasNews) await this.#ctx.race(new Promise<void>((resolve) => (this.#wake = resolve)));
      await this.#round();
      await afterRound();
    }
  }

  async #round(): Promise<void> {
    const dead: Outcome[] = [];
    const { batches, next } = await this.#home.update(this.#ctx, this.#key, async (line) => {
      this.#hasNews = false;
      for (const outcome of this.#outcomes.splice(0)) {
        if (await settle(line, outcome, this.#home.policy)) dead.push(outcome);
        this.#busy.delete(outcome.batch.lane);
      }
      return takeBatches(line, this.#key, this.#busy, this.#isEnding ? 0 : lanesAtOnce - this.#busy.size);
    });
    this.next = next;
    for (const outcome of dead) this.#report(outcome);
    for (const batch of batches) {
      this.#busy.add(batch.lane);
      void deliver(this.#home, this.#ctx, this.#key, batch, () => !this.#isEnding).then((outcome) => {
        this.#outcomes.push(outcome);
        this.nudge();
      });
    }
  }

  #report({ batch, done, error: cause }: Outcome): void {
    const { call } = batch.messages[done] as Outcome["batch"]["messages"][0];
    const { code, message } = cause as DispatchError;
    const story = `a message of ${nameOf(this.#key)} to ${quote(`${call.service}.${call.procedure}`)} is now a dead letter in its ctx.outbox: ${message}`;
    this.#home.owner.report(new DispatchError(code, story, { reason: "dead-letter", cause }), createMessage(call));
  }
}
