// What one tab knows of an outbox's line, and which lane is next. No step but `reset` costs more for a longer line.
import { backoffDelay } from "../../src/core/index.ts";
import type { QueuePolicy, QueueStatus } from "../../src/queue/index.ts";
import type { Stub } from "./outbox-rows.ts";

/** The messages to one service and address. They go out one at a time, in order. */
export interface Lane {
  readonly name: string;
  stubs: Stub[];
  /** Outages in a row. They are not stored, so a new page tries at once. */
  outages: number;
  /** When they began. */
  cutOffAt?: number | undefined;
  /** Whether the server answered a probe just before this try. */
  wasReachable: boolean;
}

/** What came of a lane's turn. Without `due`, its first message has left the line. */
export interface Turn {
  readonly due?: number;
  readonly cause?: QueueStatus["cause"];
  /** A proxy has asked for no request at all before `due`. */
  readonly holdsAll?: boolean | undefined;
}

const longestOutageWait = 30_000;
/** With more lanes cut off than this, the server is taken to be away, and they try it in turn. */
const fewLanes = 8;

export class Lanes {
  /** The last place that is known. */
  place = 0;
  readonly #policy: QueuePolicy;
  readonly #all = new Map<string, Lane>();
  readonly #ready = new Set<Lane>();
  /** Ready too, but their last try met an outage. */
  readonly #retrying = new Set<Lane>();
  readonly #resting = new Map<Lane, number>();
  readonly #causes = new Map<Lane, QueueStatus["cause"]>();
  #lastCutOff: Lane | undefined;
  #restEnds = Infinity;
  #retriesFrom = 0;
  #heldUntil = 0;

  constructor(policy: QueuePolicy) {
    this.#policy = policy;
  }

  /** The latest outage that still holds up a lane. */
  get cause(): QueueStatus["cause"] {
    return this.#causes.get(this.#lastCutOff as Lane) ?? this.#causes.values().next().value;
  }

  /** When `take` may next give a lane. */
  get due(): number {
    const retriesAt = this.#retrying.size ? this.#retriesFrom : Infinity;
    return Math.max(this.#heldUntil, this.#ready.size ? 0 : Math.min(this.#restEnds, retriesAt));
  }

  add(stubs: readonly Stub[]): void {
    for (const stub of stubs) {
      this.place = stub.place;
      if (this.#all.get(stub.lane)?.stubs.push(stub)) continue;
      const lane = { name: stub.lane, stubs: [stub], outages: 0, wasReachable: false };
      this.#all.set(lane.name, lane);
      this.#ready.add(lane);
    }
  }

  /** Starts again from the whole line. Each lane keeps its wait, and one that is being served is not served twice. */
  reset(stubs: readonly Stub[]): void {
    for (const lane of this.#all.values()) lane.stubs = [];
    this.place = 0;
    this.add(stubs);
    for (const lane of this.#all.values()) {
      const isEmpty = lane.stubs.length === 0;
      if (isEmpty && (this.#ready.delete(lane) || this.#retrying.delete(lane) || this.#resting.delete(lane)))
        this.#forget(lane);
    }
  }

  /** A lane whose turn it is. Give it back with `settle`. */
  take(): Lane | undefined {
    const now = Date.now();
    if (now < this.#heldUntil) return undefined;
    if (now >= this.#restEnds) this.#endRests(now);
    const from = this.#ready.size || now < this.#retriesFrom ? this.#ready : this.#retrying;
    const lane = from.values().next().value;
    if (lane) from.delete(lane);
    return lane;
  }

  settle(lane: Lane, stub: Stub, { due, cause, holdsAll }: Turn): void {
    const { first, max } = this.#policy.backoff;
    if (cause) {
      this.#causes.set(lane, cause);
      this.#lastCutOff = lane;
      lane.cutOffAt ??= Date.now();
      if (holdsAll) this.#heldUntil = due ?? 0;
      if (this.#causes.size > fewLanes) this.#retriesFrom = Date.now() + Math.min(first, max);
    } else {
      if (this.#causes.delete(lane)) this.#retriesFrom = 0;
      lane.outages = 0;
    }
    if (due === undefined) {
      lane.wasReachable = false;
      lane.cutOffAt = undefined;
      if (lane.stubs[0]?.id === stub.id) lane.stubs.shift();
    }
    if (lane.stubs.length === 0) this.#forget(lane);
    else if (due === undefined) this.#ready.add(lane);
    else {
      const pause = cause ? 1 + backoffDelay({ first, max: Math.min(max, longestOutageWait) }, lane.outages++) : 0;
      const until = Math.max(due, Date.now() + pause);
      this.#resting.set(lane, until);
      this.#restEnds = Math.min(this.#restEnds, until);
    }
  }

  /** The network has changed, so every lane may try at once. A wait that is stored with a message still holds. */
  reconnect(): void {
    for (const lane of this.#resting.keys()) lane.outages = 0;
    this.#retriesFrom = 0;
    this.#endRests(Infinity);
  }

  #endRests(now: number): void {
    this.#restEnds = Infinity;
    for (const [lane, until] of this.#resting) {
      if (until > now) this.#restEnds = Math.min(this.#restEnds, until);
      else {
        this.#resting.delete(lane);
        (this.#causes.has(lane) ? this.#retrying : this.#ready).add(lane);
      }
    }
  }

  #forget(lane: Lane): void {
    this.#all.delete(lane.name);
    this.#causes.delete(lane);
    // A tab that stalled may have written a ticket back at its old place.
    if (this.#all.size === 0) this.place = 0;
  }
}
