import { Context, DispatchError } from "../../src/core/index.ts";
import { nextPruning } from "./call-records.ts";
import type { Database } from "./database.ts";
import type { ObjectStorage } from "./host.ts";

/** Work that is due begins at once. The alarm comes this much later, in case the object dies first. */
const guardDelay = 2000;
/** Work that stays due, as on a full disk, is tried less and less often, down to this. */
const longestDelay = 60_000;
/** No alarm fires while one runs, so a slow delivery goes on without it after this long. */
const longestWait = 5000;
/** The runtime cannot count much past the year 2160. */
const latestAlarm = 6e12;

/** What an alarm does. */
export interface AlarmWork {
  deliver(): Promise<unknown>;
  prune(): Promise<void>;
  /** The subclass's own. */
  own(): unknown;
}

/**
 * The object's one alarm, kept no later than pruning, the outboxes and the subclass need it. Each change is a billed
 * row, so it is only moved forward; an alarm that comes early finds nothing to do, and sets the next.
 */
export class SharedAlarm {
  readonly #storage: ObjectStorage;
  readonly #db: Database;
  #time: number | undefined;
  #isRunning = false;
  /** Counts the subclass's changes, so that its hook may set the next time. */
  #ownChanges = 0;

  constructor(storage: ObjectStorage, db: Database) {
    this.#storage = storage;
    this.#db = db;
  }

  /** One that has passed may have gone to another instance. If this is false, `read` before writing. */
  isKnown(): boolean {
    return this.#isRunning || (this.#time ?? 0) > Date.now();
  }

  async read(): Promise<void> {
    this.#time = Number((await this.#storage.getAlarm?.()) ?? Infinity);
  }

  /** Sees that the alarm comes by these times, which were just stored. For one that has passed it is only a guard. */
  cover(...times: number[]): Promise<void> | undefined {
    // The runtime repeats an alarm that is cut off, and one that ends sets the next.
    if (this.#isRunning) return undefined;
    const now = Date.now();
    return this.#bringForward(Math.min(...times.map((time) => (time > now ? time : now + guardDelay))));
  }

  /** Sets or clears the subclass's time. */
  async setOwn(given: number | Date | null): Promise<void> {
    const time = given instanceof Date ? given.getTime() : given;
    if (time !== null && !Number.isFinite(time))
      throw new DispatchError("invalid-argument", "setOwnAlarm takes a Date, a time as Date.now() counts, or null");
    if (!this.isKnown()) await this.read();
    if (time === null && this.#db.fact("own_alarm") === null) return;
    this.#ownChanges++;
    this.#storeOwn(time);
    // Without its time the object may have nothing left to store, which pruning finds out.
    await this.cover(time === null ? 0 : Math.max(time, Date.now() + 1));
  }

  /** The handler of the runtime's alarm. */
  async run(work: AlarmWork): Promise<void> {
    const began = Date.now();
    const waiting = new Context({ timeout: longestWait });
    this.#isRunning = true;
    try {
      await Promise.all([waiting.race(work.deliver()).catch(() => {}), this.#runOwn(work, began)]);
      await work.prune();
    } finally {
      this.#isRunning = false;
      this.#time = Infinity;
      await this.#bringForward(this.#next(began));
    }
  }

  async #runOwn(work: AlarmWork, now: number): Promise<void> {
    if (this.#ownTime() > now) return;
    const changes = this.#ownChanges;
    try {
      await work.own();
      if (changes === this.#ownChanges) this.#storeOwn(null);
    } catch (error) {
      // The runtime's own retries would give up after six, and take the timers with them.
      console.error("isodispatch: onOwnAlarm failed, and will run again:", error);
    }
  }

  #ownTime(): number {
    return Number(this.#db.fact("own_alarm") ?? Infinity);
  }

  #storeOwn(time: number | null): void {
    this.#db.write(
      () => this.#db.setFact("own_alarm", time === null ? null : Math.max(Math.ceil(time), Date.now() + 1)),
      () => "the storage of this Durable Object is full; its alarm was not changed",
    );
  }

  /** The earliest time that anything stored needs. What was due by `triedAt` has been tried, and must wait. */
  #next(triedAt: number): number {
    const db = this.#db;
    if (!db.version()) return Infinity;
    const now = Date.now();
    const due = db.isLatest() ? db.time("SELECT MIN(due) AS time FROM isodispatch_revisions") : Infinity;
    const delayed = (time: number): number =>
      time > triedAt ? time : now + Math.min(Math.max(guardDelay, (now - time) / 4), longestDelay);
    return Math.min(nextPruning(db), delayed(due), delayed(this.#ownTime()));
  }

  #bringForward(time: number): Promise<void> | undefined {
    const current = this.#time ?? Infinity;
    if (Math.min(time, latestAlarm) >= current || time === Infinity) return undefined;
    // With no alarm at all, one may have been lost, so all that is stored counts.
    return this.#set(current === Infinity ? Math.min(time, this.#next(Date.now())) : time);
  }

  async #set(time: number): Promise<void> {
    this.#time = Math.ceil(Math.min(Math.max(time, Date.now()), latestAlarm));
    try {
      await this.#storage.setAlarm(this.#time);
    } catch (error) {
      // What was committed stands, so the call must not fail. The next commit sets the alarm again.
      this.#time = undefined;
      console.error("isodispatch: cannot set the Durable Object's alarm:", error);
    }
  }
}
