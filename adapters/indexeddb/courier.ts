import { backoffDelay, Context } from "../../src/core/index.ts";
import { patienceFor } from "../../src/queue/index.ts";
import { attempt, type Route } from "./attempt.ts";
import { type Lane, Lanes, type Turn } from "./lanes.ts";
import type { Stub } from "./outbox-rows.ts";

/** Lanes served at once. Browsers allow six connections to a host, and the page needs some. */
const lanesAtOnce = 4;
/** A delivery that takes longer makes room for another, unless the link may be busy with its bytes. */
const slowAfter = 500;
const slowAtOnce = 64;
const slowBytes = 262_144;
/** A tab that is paused loses broadcasts, and one that crashes may send none. So an idle tab looks again. */
const idleWait = 30_000;
/** After this many messages that another tab has delivered, reading the whole line is the faster way on. */
const mostStale = 20;

interface Flight {
  readonly slowAt: number;
  bytes: number;
}

/** Takes messages from an outbox to its outbound, from one tab at a time. */
export class Courier {
  readonly lanes: Lanes;
  readonly #lock: string;
  readonly #route: Route;
  readonly #onChange: () => void;
  readonly #ctx = new Context();
  #timer: ReturnType<typeof setTimeout> | undefined;
  #isBusy = false;
  #hasNews = false;
  #stale = 0;
  #storageFailures = 0;
  #era = 0;
  #hasHeardOfHolder = false;
  #nudge: (() => void) | undefined;

  constructor(name: string, route: Route, onChange: () => void) {
    this.lanes = new Lanes(route.policy);
    this.#lock = `isodispatch outbox ${name}`;
    this.#route = route;
    this.#onChange = onChange;
  }

  /** Looks for new messages. */
  wake(): void {
    this.#hasNews = true;
    this.#nudge?.();
    if (!this.#isBusy) void this.#run();
  }

  /** Another tab has finished a delivery, so it is not stuck. */
  hear(): void {
    this.#hasHeardOfHolder = true;
  }

  reconnect(): void {
    this.lanes.reconnect();
    this.wake();
  }

  /** What is in flight stays in the outbox. */
  stop(): void {
    clearTimeout(this.#timer);
    this.#ctx.cancel();
  }

  #wakeAt(time: number): void {
    clearTimeout(this.#timer);
    if (!this.#ctx.cancelled) this.#timer = setTimeout(() => this.wake(), Math.min(time - Date.now(), idleWait));
  }

  async #run(): Promise<void> {
    this.#isBusy = true;
    let due = 0;
    while (this.#hasNews && !this.#ctx.cancelled) {
      try {
        await this.#withLock();
        due = this.lanes.due;
      } catch (error) {
        this.#hasNews = false;
        due = this.#afterStorageFailure(error);
      }
    }
    this.#isBusy = false;
    this.#wakeAt(due);
  }

  /** When to try again. */
  #afterStorageFailure(error: unknown): number {
    if (!this.#ctx.cancelled) console.error("isodispatch: the outbox's storage failed:", error);
    return (
      Date.now() + 1 + backoffDelay({ first: this.#route.policy.backoff.first, max: idleWait }, this.#storageFailures++)
    );
  }

  async #withLock(): Promise<void> {
    const round = new Context({ parent: this.#ctx });
    // The holder tells of each delivery that ends, and none takes this long with its probe.
    const waiting = new Context({ parent: round, timeout: patienceFor(this.#route.policy.timeout) + 15_000 });
    let isGranted = false;
    const work = (): Promise<void> => {
      isGranted = true;
      return round.race(this.#serve(round));
    };
    this.#hasHeardOfHolder = false;
    try {
      await navigator.locks.request(this.#lock, { signal: waiting.signal }, work).catch((error) => {
        if (isGranted || round.cancelled || !waiting.cancelled) throw error;
        return this.#hasHeardOfHolder ? undefined : navigator.locks.request(this.#lock, { steal: true }, work);
      });
    } catch (error) {
      if ((error as Error).name !== "AbortError") throw error;
      // Another tab took this one for stuck, and has the lock.
      this.#hasNews = true;
    } finally {
      round.cancel();
      waiting.close();
    }
  }

  /** Delivers until nothing is in flight or due. */
  async #serve(ctx: Context): Promise<void> {
    const flights = new Set<Flight>();
    this.#hasNews = true;
    while (!ctx.cancelled) {
      if (this.#hasNews || this.#stale > mostStale || this.#era !== this.#route.rows.era) await this.#catchUp(ctx);
      while (roomAt(flights) <= Date.now()) {
        const lane = this.lanes.take();
        if (!lane) break;
        void this.#fly(ctx, lane, flights);
      }
      if (this.#hasNews) continue;
      if (flights.size === 0) return;
      this.#wakeAt(Math.max(roomAt(flights), this.lanes.due));
      await ctx.race(
        new Promise<void>((resolve) => {
          this.#nudge = resolve;
        }),
      );
    }
  }

  async #catchUp(ctx: Context): Promise<void> {
    const { rows } = this.#route;
    const { era } = rows;
    const isWhole = this.#stale > mostStale || this.#era !== era;
    this.#hasNews = false;
    const stubs = await rows.after(isWhole ? 0 : this.lanes.place);
    ctx.throwIfCancelled();
    if (era !== rows.era) this.#hasNews = true;
    else if (!isWhole) this.lanes.add(stubs);
    else {
      this.lanes.reset(stubs);
      [this.#era, this.#stale] = [era, 0];
    }
  }

  async #fly(ctx: Context, lane: Lane, flights: Set<Flight>): Promise<void> {
    const stub = lane.stubs[0] as Stub;
    const flight = { slowAt: Date.now() + slowAfter, bytes: 0 };
    flights.add(flight);
    const turn = await attempt(this.#route, ctx, lane, stub, (bytes) => {
      flight.bytes = bytes;
    }).catch((error): Turn => {
      if (ctx.cancelled) return { due: 0 };
      return { due: this.#afterStorageFailure(error) };
    });
    if (!turn) this.#stale++;
    if (turn?.due === undefined) this.#storageFailures = 0;
    this.lanes.settle(lane, stub, turn ?? {});
    flights.delete(flight);
    this.#onChange();
    // After a theft of the lock, a later round may be waiting for this lane.
    if (ctx.cancelled) this.wake();
    else this.#nudge?.();
  }
}

/** When another delivery may start beside these. */
function roomAt(flights: ReadonlySet<Flight>): number {
  if (flights.size < lanesAtOnce) return 0;
  if (flights.size >= slowAtOnce) return Infinity;
  const times = Array.from(flights, ({ slowAt, bytes }) => (bytes > slowBytes ? Infinity : slowAt));
  return times.sort((a, b) => a - b)[flights.size - lanesAtOnce] as number;
}
