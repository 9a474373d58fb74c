import { setImmediate } from "node:timers/promises";
import { randomId } from "../../src/bytes/index.ts";
import {
  backoffDelay,
  Context,
  type Dest,
  DispatchError,
  type Limits,
  longestTimeout,
  outageOf,
  toDispatchError,
} from "../../src/core/index.ts";
import {
  deliverQueued,
  isDead,
  isFinal,
  patienceFor,
  type Queued,
  type QueuePolicy,
  retryDelay,
} from "../../src/queue/index.ts";
import { DeliveryScope } from "./delivery-scope.ts";
import { ageOf, type History, historyAfter, readHistory } from "./history.ts";
import { readYarpcItem } from "./item.ts";
import type { Link } from "./link.ts";
import { deadLetterHead } from "./queue.ts";
import { type Entry, evaluate, keysOf, listScript, readEntry, retryHead, turnScript } from "./scripts.ts";

export interface ConsumerSettings {
  readonly queueKey: string;
  readonly processingKey: string;
  readonly concurrency: number;
  readonly lease: number;
  readonly pollTimeout: number;
  readonly policy: QueuePolicy;
  readonly limits: Limits;
  readonly link: Link;
  /** A second connection, since a blocking command holds up all behind it. */
  readonly waitLink: Link;
  readonly onError: (error: DispatchError) => void;
}

/** What becomes of an entry: for a retry, its delay, new head and history; for a dead letter, its id and head. */
type Outcome = readonly [kind: "done" | "retry" | "dead", detail: string, head: string, history: string];

type Listing = [entries: Uint8Array[], histories: Uint8Array[], now: number];
type Turn = [...Listing, listed: number, retryIn: number];

/** Takes turns with Redis, one at a time. Each reports all that has finished and fills every free place. */
export class Consumer {
  /** The outage that the latest delivery met, if it met one. */
  outage: DispatchError | undefined;
  readonly #settings: ConsumerSettings;
  readonly #dest: Dest;
  readonly #list: string;
  readonly #keys: string[];
  readonly #deliveries = new Context();
  readonly #running = new Map<Entry, History>();
  /** Finished, and kept until Redis has confirmed that it knows. */
  readonly #finished = new Map<Entry, Outcome>();
  /** Handlers that run on past their deadline. Their entries are settled, but they keep their places. */
  #overruns = 0;
  #stallReport: ReturnType<typeof setTimeout> | undefined;
  #reclaimAt = 0;
  #isWatching = false;
  #hasNews = false;
  #wake: (() => void) | undefined;
  #stopping: Context | undefined;

  constructor(settings: ConsumerSettings, dest: Dest) {
    this.#settings = settings;
    this.#dest = dest;
    this.#list = `${settings.processingKey}:v1:${randomId()}`;
    this.#keys = [...keysOf(settings.queueKey), this.#list];
  }

  /** Consumes until it has been stopped and has drained. It never rejects. */
  async run(): Promise<void> {
    const { lease, onError } = this.#settings;
    for (let failures = 0; !this.#isDrained(); ) {
      this.#hasNews = false;
      let pause: number;
      try {
        pause = await this.#turn();
        failures = 0;
      } catch (error) {
        if (failures === 0) onError(toDispatchError(error));
        pause = backoffDelay({ first: 20, max: Math.min(1000, lease / 4) }, failures++);
      }
      await this.#rest(pause);
    }
    clearTimeout(this.#stallReport);
    // What is cut short loses no attempt, but may have run.
    for (const [entry, history] of this.#running)
      this.#finished.set(entry, ["retry", "0", retryHead(entry.failures, entry.ticket), historyAfter(history)]);
    this.#deliveries.cancel(new DispatchError("cancelled", "the Redis inbound has stopped"));
    // If Redis is away, what is left in the list is reclaimed when the lease ends.
    await this.#exchange("leave", 0).catch((error) => onError(toDispatchError(error)));
  }

  /** Takes nothing more. What still runs when `ctx` expires goes back to the queue, and loses no attempt. */
  stop(ctx: Context): void {
    this.#stopping ??= ctx;
    ctx.onCancel(() => this.#notify());
    this.#notify();
  }

  #isDrained(): boolean {
    return Boolean(this.#stopping && (this.#stopping.cancelled || this.#running.size + this.#finished.size === 0));
  }

  #room(): number {
    return Math.max(0, this.#settings.concurrency - this.#running.size - this.#overruns);
  }

  /** Gives the milliseconds that may pass before the next turn. */
  async #turn(): Promise<number> {
    const { lease, pollTimeout } = this.#settings;
    const interval = Math.min(lease / 4, pollTimeout);
    const reclaims = performance.now() >= this.#reclaimAt;
    if (reclaims) this.#reclaimAt = performance.now() + interval;
    const room = this.#stopping ? 0 : this.#room();
    const [taken, histories, now, listed, retryIn] = await this.#exchange(reclaims ? "reclaim" : "take", room);
    for (const [n, bytes] of taken.entries()) this.#begin(readEntry(bytes), readHistory(histories[n], now));
    if (!this.#stopping && listed > this.#running.size + this.#finished.size) await this.#adopt();
    const pause = this.#reclaimAt - performance.now();
    if (taken.length === room) return pause;
    this.#watch();
    return retryIn < 0 ? pause : Math.min(pause, retryIn);
  }

  async #exchange(mode: "take" | "reclaim" | "leave", room: number): Promise<Turn> {
    const reported = [...this.#finished];
    // One orphan at a time, so that an item that kills consumers does not take the same neighbours down again.
    const orphanRoom = [...this.#running.keys()].some(({ isOrphan }) => isOrphan) ? "0" : "1";
    const args: (string | Uint8Array)[] = [
      String(this.#settings.lease),
      String(room),
      `${randomId()}-`,
      orphanRoom,
      mode,
      String(Math.ceil(Math.min(patienceFor(this.#settings.policy.timeout), longestTimeout))),
    ];
    for (const [{ bytes, item }, outcome] of reported)
      args.push(bytes, ...outcome, String(bytes.length - item.length + 1));
    const answer = await this.#settings.link.command(evaluate(turnScript, this.#keys, args));
    for (const [entry] of reported) this.#finished.delete(entry);
    return answer as Turn;
  }

  /** Begins the entries that were taken by a turn whose answer was lost. */
  async #adopt(): Promise<void> {
    const [listed, histories, now] = (await this.#settings.link.command(evaluate(listScript, this.#keys))) as Listing;
    const known = new Set([...this.#running.keys(), ...this.#finished.keys()].map(({ head }) => head));
    for (const [n, entry] of [...listed.map(readEntry).entries()].reverse())
      if (!known.has(entry.head) && this.#room() > 0) this.#begin(entry, readHistory(histories[n], now));
  }

  #begin(entry: Entry, history: History): void {
    if (this.#stopping) return;
    this.#running.set(entry, history);
    const scope = new DeliveryScope(this.#deliveries);
    void this.#handle(entry, history, scope.ctx).then((outcome) => {
      if (!outcome) return;
      this.#running.delete(entry);
      this.#finished.set(entry, outcome);
      if (scope.isOverrun) void this.#keepPlace(scope);
      this.#notify();
    });
  }

  async #keepPlace(scope: DeliveryScope): Promise<void> {
    const { concurrency, policy, onError } = this.#settings;
    if (++this.#overruns === concurrency) {
      const story = `all ${concurrency} handlers (concurrency) run on past their deadline, so no message is taken until one ends`;
      // A handler that heeds its context still needs a moment to end.
      this.#stallReport = setTimeout(
        () => onError(new DispatchError("resource-exhausted", story)),
        Math.min(policy.timeout, 5000),
      );
    }
    await scope.ended();
    clearTimeout(this.#stallReport);
    this.#overruns--;
    this.#notify();
  }

  /** Gives nothing for a delivery that the stop cut short. */
  async #handle(
    { item, ticket, failures, isOrphan }: Entry,
    history: History,
    ctx: Context,
  ): Promise<Outcome | undefined> {
    const { policy, limits } = this.#settings;
    const forget = history.isStored ? "forget" : "";
    let queued: Queued | undefined;
    const dead = ({ code, message }: DispatchError, attempts: number): Outcome => {
      const sent = queued?.message;
      const call = sent && { service: sent.service, procedure: sent.procedure, address: sent.address };
      const letter = { id: ticket, call, attempts, error: { code, message }, at: Date.now() };
      return ["dead", ticket, deadLetterHead(letter), forget];
    };
    const attempt = failures + 1;
    try {
      queued = readYarpcItem(item, ticket, limits);
    } catch (error) {
      return dead(toDispatchError(error), attempt);
    }
    if (isOrphan && failures >= policy.attempts)
      return dead(new DispatchError("aborted", "its consumer died, or lost its lease, while handling it"), failures);
    const error = await deliverQueued(this.#dest, queued, attempt, policy.timeout, ctx, ageOf(history));
    // An item holds its own credential and service name, so waiting would not get a barred one in.
    const outage = error && outageOf(error);
    const isOutage = outage === "down" || outage === "busy";
    this.outage = isOutage ? error : undefined;
    if (!error) return ["done", "", "", forget];
    if (this.#stopping?.cancelled) return undefined;
    if (isOutage ? isFinal(error, policy) : isDead(error, attempt, policy)) return dead(error, attempt);
    const delay = Math.ceil(retryDelay(error, isOutage ? history.outages : failures, policy));
    return ["retry", String(delay), retryHead(isOutage ? failures : attempt, ticket), historyAfter(history, error)];
  }

  /** Waits for the list to have an item. Moving its tail to its tail takes nothing, so nothing can be lost here. */
  #watch(): void {
    if (this.#isWatching || this.#stopping) return;
    this.#isWatching = true;
    const { waitLink, queueKey, pollTimeout } = this.#settings;
    waitLink
      .command(["BLMOVE", queueKey, queueKey, "RIGHT", "RIGHT", String(pollTimeout / 1000)], undefined, pollTimeout)
      .then(
        () => {
          this.#isWatching = false;
          this.#notify();
        },
        // The next turn tries again, and reports Redis if it is away.
        () => {
          this.#isWatching = false;
        },
      );
  }

  #notify(): void {
    this.#hasNews = true;
    this.#wake?.();
  }

  async #rest(ms: number): Promise<void> {
    if (!this.#hasNews && !this.#isDrained()) {
      let timer: ReturnType<typeof setTimeout> | undefined;
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
        timer = setTimeout(resolve, Math.max(1, Math.ceil(ms)));
      });
      clearTimeout(timer);
    }
    // Handlers that finish together share a turn.
    await setImmediate();
  }
}
