import type { Database } from "./database.ts";
import { notStarted } from "./errors.ts";
import { Locks } from "./locks.ts";
import { Notices } from "./notices.ts";
import { Session } from "./session.ts";
import { Topics } from "./topics.ts";

/** Well under the second that a place in line lasts. */
const pollInterval = 250;
const reconnectInterval = 500;

/** Keeps a session while locks or listeners need one, and sends it all the changes of locks that have come up, at once. */
export class Link {
  readonly locks: Locks = new Locks(() => this.wake());
  readonly notices: Notices;
  readonly topics: Topics;
  readonly #database: Database;
  readonly #directUrl: string | undefined;
  #session: Session | undefined;
  /** The session has reported an error. */
  #isLost = false;
  #mayHaveMissed = false;
  #closesWhenUnused = false;
  #hasPoolEnded = false;
  #running: Promise<void> | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #polledAt = 0;

  constructor(database: Database, directUrl: string | undefined) {
    this.#database = database;
    this.#directUrl = directUrl;
    this.notices = new Notices(database);
    this.topics = new Topics(database);
  }

  wake(): void {
    this.#running ??= this.#run();
  }

  /** After a commit whose outcome is unknown: this process's watchers have not been told of it. */
  noteDoubt(): void {
    this.notices.disown();
    this.#mayHaveMissed = true;
    this.wake();
  }

  /** Closes the session, unless or until nobody uses it: several dispatchers may share a store. */
  async release(): Promise<void> {
    this.#closesWhenUnused = true;
    this.wake();
    await this.#running;
  }

  get #isUsed(): boolean {
    const isListening = this.notices.listeners.size > 0 || !this.topics.isEmpty;
    return !this.locks.isEmpty || (isListening && !this.#hasPoolEnded);
  }

  async #run(): Promise<void> {
    clearTimeout(this.#timer);
    let isWell: boolean;
    do {
      // A release and the next call's wait then travel together.
      await new Promise((resolve) => setImmediate(resolve));
      isWell = await this.#step();
      if (!this.#isUsed && (this.#closesWhenUnused || this.#hasPoolEnded)) await this.#close();
    } while (isWell ? this.locks.hasChanges || this.#isLost : this.locks.hasWaiters);
    this.#running = undefined;
    if (this.locks.hasWaiters) this.#timer = setTimeout(() => this.wake(), pollInterval);
    else if (this.#session || this.#isUsed) {
      const heartbeat = Math.min(2000, this.#database.timeout / 3);
      this.#timer = setTimeout(() => this.wake(), this.#session ? heartbeat : reconnectInterval);
      this.#timer.unref();
    }
  }

  /** One exchange, which is a heartbeat if nothing has changed. False if PostgreSQL is out of reach. */
  async #step(): Promise<boolean> {
    if (this.#isLost) this.#drop();
    const isNew = !this.#session;
    if (isNew && !this.#isUsed) return true;
    try {
      const session = this.#session ?? (await this.#connect());
      this.#hasPoolEnded = session.pool.ending;
      const isPoll = performance.now() - this.#polledAt >= pollInterval - 10;
      if (isPoll) this.#polledAt = performance.now();
      const changes = this.locks.plan(isPoll);
      this.locks.settle(changes, await session.change(changes));
      if (this.#mayHaveMissed) this.notices.tellMissed();
      this.#mayHaveMissed = false;
      return true;
    } catch (error) {
      this.#drop();
      // An old session may have died unnoticed, so only a new one's failure is the waiters' too.
      if (isNew) this.locks.refuseAll(notStarted(await this.#database.explain(error)));
      return !isNew;
    }
  }

  async #connect(): Promise<Session> {
    const pool = await this.#database.source.get();
    this.#hasPoolEnded = pool.ending;
    if (pool.ending) throw new Error("the pool has been ended");
    const place = await this.#database.open();
    this.#session = new Session(pool, this.#directUrl, this.#database.timeout, {
      onCommit: (notice) => this.notices.hear(notice),
      onTopic: (notice) => this.topics.hear(notice),
      onTurn: (lock) => this.locks.touch(lock),
      onLost: () => {
        this.#isLost = true;
        this.wake();
      },
    });
    await this.#session.open(place);
    this.#mayHaveMissed = true;
    return this.#session;
  }

  #drop(): Promise<void> | undefined {
    const closed = this.#session?.close();
    this.#session = undefined;
    this.#isLost = false;
    this.locks.reset();
    return closed;
  }

  async #close(): Promise<void> {
    this.#closesWhenUnused = false;
    await Promise.all([this.#drop(), this.#database.source.end?.()]);
  }
}
