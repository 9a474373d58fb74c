import { backoffDelay, Context, createMessage, keepAlive, quote } from "../core/index.ts";
import type { Chore, Chores } from "../serving/index.ts";
import { misuse } from "../setup/index.ts";
import { askStore } from "../store/index.ts";
import { Alarm } from "./alarm.ts";
import { Run, type RunHome } from "./run.ts";

const addressesAtOnce = 256;
/** A run that lasts this long gives up its place among those, so that one slow destination does not stop all others. */
const longRun = 1000;
/** Each run may hold a lock in its store. */
const mostRuns = 2048;
const page = 100;
/** A process that shares the store may end without a word, so an idle courier looks again. */
const idleWait = 30_000;
/** How long another process is left to deliver what it has committed or claimed. */
const othersTurn = 1000;
/** A dispatcher that was never started keeps its process alive only for what is due this soon. */
const shortWait = 5000;
/** In memory no step waits for anything, so messages that go round for ever would starve all else. */
const roundsInOneTurn = 64;

export interface CourierHome extends RunHome {
  readonly entity: string;
  readonly chores: Chores;
  /** Whether anything else may write to the store. */
  readonly isShared: boolean;
  isStarted(): boolean;
}

/** Finds the addresses of one entity whose messages are due, and gives each a run. */
export class Courier implements Chore {
  readonly #home: CourierHome;
  readonly #root = new Context();
  readonly #alarm = new Alarm(() => void this.#look());
  readonly #runs = new Map<string, { run: Run; ended: Promise<void>; began: number }>();
  /** The addresses whose runs are long. */
  readonly #lingering = new Set<string>();
  /** Addresses that another process serves, or whose store failed, with when to try them again. */
  readonly #resting = new Map<string, number>();
  #looking: Promise<void> | undefined;
  #mustLook = false;
  /** Some addresses are due and found no room. */
  #hasBacklog = false;
  #isStopped = false;
  #storeFailures = 0;
  #rounds = 0;
  #nextTurn: Promise<void> | undefined;

  constructor(home: CourierHome) {
    // A due time that is no number could not be read back.
    if (!Object.values(home.policy.backoff).every((wait) => typeof wait === "number" && wait >= 0))
      throw misuse(`outbox.backoff of entity ${quote(home.entity)} takes milliseconds, 0 or more`);
    this.#home = home;
  }

  async wake(): Promise<void> {
    await this.#look();
    await this.#allEnded();
  }

  async stop(ctx: Context): Promise<void> {
    this.#isStopped = true;
    this.#alarm.clear();
    for (const { run } of this.#runs.values()) run.end(ctx);
    await ctx.race(Promise.all([this.#looking, this.#allEnded()])).catch(() => {});
  }

  /** A commit has changed an address's outbox, which is now due at this time. */
  hear(address: string, due: number, isElsewhere = false): void {
    const run = this.#runs.get(address)?.run;
    if (run) run.nudge();
    else if (isElsewhere) this.#lookAt(Math.max(due, Date.now() + othersTurn));
    else this.#lookAt(this.#consider(address, due));
  }

  #allEnded(): Promise<unknown> {
    return Promise.all(Array.from(this.#runs.values(), ({ ended }) => ended));
  }

  /** What the work runs under, if there is to be any. */
  #context(): Context | undefined {
    const { chores, store } = this.#home;
    const ctx = chores.context ? chores.context() : this.#root;
    return this.#isStopped || !store.listDue || ctx?.cancelled ? undefined : ctx;
  }

  #lookAt(time: number, isWork = true): void {
    const { chores, isStarted } = this.#home;
    if (!this.#context() || (chores.hasAlarm && this.#runs.size === 0)) return;
    this.#alarm.set(time, isWork && (isStarted() || time - Date.now() <= shortWait));
  }

  #look(): Promise<void> {
    this.#mustLook = true;
    return (this.#looking ??= (async () => {
      do {
        this.#mustLook = false;
        await this.#lookOnce().catch((error) => this.#lookAt(this.#afterFailure(error)));
      } while (this.#mustLook);
      this.#looking = undefined;
    })());
  }

  async #lookOnce(): Promise<void> {
    const { entity, store, isShared } = this.#home;
    if (!this.#context()) return;
    this.#alarm.clear();
    this.#hasBacklog = false;
    for (const [address, until] of this.#resting) if (until <= Date.now()) this.#resting.delete(address);
    for (const [address, { began }] of this.#runs) if (began + longRun <= Date.now()) this.#lingering.add(address);
    const limit = this.#runs.size + this.#resting.size + page;
    const dues = (await askStore({ entity, address: "" }, async () => store.listDue?.(entity, limit))) ?? [];
    const next = dues.reduce((first, { address, due }) => Math.min(first, this.#consider(address, due)), Infinity);
    if (dues.length === 0) this.#storeFailures = 0;
    if (dues.length === limit && (dues.at(-1)?.due as number) <= Date.now()) {
      this.#hasBacklog = true;
      this.#mustLook ||= this.#hasRoom() && this.#context() !== undefined;
    }
    this.#lookAt(next);
    if (isShared) this.#lookAt(Date.now() + idleWait, false);
  }

  /** Serves an address if its time has come, and else gives that time. */
  #consider(address: string, due: number): number {
    const run = this.#runs.get(address)?.run;
    const time = run ? run.next : Math.max(due, this.#resting.get(address) ?? 0);
    if (time > Date.now()) return time;
    if (run) run.nudge();
    else if (this.#hasRoom()) this.#start(address);
    else {
      this.#hasBacklog = true;
      return Date.now() + longRun;
    }
    return Infinity;
  }

  #hasRoom(): boolean {
    return this.#runs.size < Math.min(addressesAtOnce + this.#lingering.size, mostRuns);
  }

  #start(address: string): void {
    const parent = this.#context();
    if (!parent) return;
    const ctx = new Context({ parent });
    const run = new Run(this.#home, ctx, { entity: this.#home.entity, address });
    const ended = this.#serve(run, ctx, address).then((restUntil) => {
      ctx.cancel();
      this.#runs.delete(address);
      this.#lingering.delete(address);
      if (this.#home.chores.hasAlarm && this.#runs.size === 0) this.#alarm.clear();
      if (restUntil) this.#resting.set(address, restUntil);
      // A term that begins as the last one ends may have found this run still here.
      if (restUntil || run.hasNews || parent.cancelled) this.hear(address, 0);
      else this.#lookAt(run.next);
      if (this.#hasBacklog) void this.#look();
    });
    this.#runs.set(address, { run, ended, began: Date.now() });
    keepAlive(parent, ended);
  }

  /** It gives when to try the address again, if it could not be served. */
  async #serve(run: Run, ctx: Context, address: string): Promise<number | undefined> {
    const { entity, store } = this.#home;
    const key = { entity, address };
    let release: (() => void) | undefined;
    try {
      release = await askStore(key, async () => (store.claimOutbox ? store.claimOutbox(key) : () => {}));
      if (!release) return Date.now() + othersTurn;
      await run.serve(() => {
        this.#storeFailures = 0;
        this.#lookAt(run.next);
        return this.#yieldAtTimes();
      });
      return undefined;
    } catch (error) {
      return ctx.cancelled ? undefined : this.#afterFailure(error, address);
    } finally {
      release?.();
    }
  }

  #yieldAtTimes(): Promise<void> | undefined {
    if (++this.#rounds % roundsInOneTurn === 0)
      this.#nextTurn ??= new Promise<void>((resolve) => setTimeout(resolve)).then(() => (this.#nextTurn = undefined));
    return this.#nextTurn;
  }

  /** When to try again. A store that is down fails every address, so the hook hears of ever fewer. */
  #afterFailure(error: unknown, address?: string): number {
    const failures = this.#storeFailures++;
    const call = createMessage({ service: this.#home.entity, procedure: "outbox", address });
    if ((failures & (failures + 1)) === 0 && !this.#isStopped) this.#home.owner.report(error, call);
    return Date.now() + 100 + backoffDelay({ first: 200, max: shortWait }, failures);
  }
}
