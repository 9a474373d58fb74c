import { backoffDelay, type Context, type Sink, type StreamItem, sleep } from "../../../src/core/index.ts";
import type { Call, Change, Copy } from "../../replica/copy.ts";
import type { Interest, Target } from "../../replica/link.ts";
import { Syncer } from "../../replica/syncer.ts";
import { decode, encode, freeze } from "../../replica/values.ts";
import {
  attempt,
  type Cached,
  type Item,
  type Moment,
  packBody,
  packError,
  packHead,
  type Request,
  unpackBody,
} from "./packing.ts";
import { Saver, type Term } from "./saver.ts";

/** A tab that is so many items behind gets the whole copy instead. */
const longestQueue = 1000;
/** Milliseconds for which the last leader's windows are kept, while the other tabs come back. */
const gatheringTime = 1000;
/** Milliseconds between looks for calls that a tab has stored and crashed before it could tell anyone. */
const patrolPause = 10_000;

interface Follower extends Interest {
  /** Two have the same when a request was made again on a new link, and either may be the one that lasts. */
  readonly stream: string;
  /** `undefined` while it needs the whole copy. */
  queue: Sink[] | undefined;
  wake(): void;
}

/** @internal The leading tab's part for one address: it alone talks to the home, and every tab follows its copy. */
export class Hub {
  readonly #term: Term;
  readonly #syncer: Syncer;
  readonly #saver: Saver;
  readonly #followers = new Set<Follower>();
  #moment: Moment = { time: 0, seen: 0 };
  #inherited: Interest["sizes"];
  #pages: Interest["pages"] = [];
  /** The place up to which the line is to be read, or 0. */
  #wanted = 0;
  #isLooking = false;

  constructor(term: Term, target: Target) {
    this.#term = term;
    this.#syncer = new Syncer({ ...target, ctx: term.ctx, onChange: (change) => this.#publish(change) });
    this.#saver = new Saver(term, this.#syncer.copy, () => this.#moment);
    this.#syncer.keep = (call) => this.#saver.keep(call);
    term.ctx.onCancel(() => {
      for (const follower of this.#followers) follower.wake();
    });
  }

  /** Takes up the stored calls, and the cached state unless this tab has followed a later one. */
  async load(own: () => { moment: Moment; copy: Copy; has(id: string): boolean }): Promise<this> {
    const { session, generation, key, id, ctx } = this.#term;
    const seen = await session.tables.lead(generation, key, id);
    this.#saver.spare = seen;
    const [[mark, state], rows] = await this.#whileLeading(
      Promise.all([session.tables.cached(key), session.tables.callsAfter(key, 0)]),
    );
    const { copy } = this.#syncer;
    const followed = own();
    // A leader that wakes goes on for a moment after it was replaced, so the time alone does not tell.
    const isCached =
      mark !== undefined &&
      (mark.time > followed.moment.time || (mark.revision ?? -1) > (followed.copy.confirmed?.revision ?? -1));
    const waiting = new Set(mark?.waiting);
    if (!isCached) {
      const { confirmed, sizes, status, error, present } = followed.copy;
      Object.assign(copy, { confirmed, sizes, status, error, present });
      if (status !== "loading") this.#inherit(sizes);
    } else if (state && mark.version === session.version) {
      const cached = attempt(() => decode(unpackBody(state)) as Cached);
      Object.assign(copy, freeze(cached));
    }
    for (const { place, call } of rows) {
      const isIncluded = isCached
        ? place <= mark.seen && !waiting.has(call.id)
        : place <= followed.moment.seen && !followed.has(call.id);
      copy.calls.set(call.id, { ...call, isIncluded });
      this.#saver.know({ place, call });
    }
    this.#moment = {
      time: Math.max(mark?.time ?? 0, followed.moment.time),
      seen: Math.max(seen, rows.at(-1)?.place ?? 0),
    };
    this.#tick();
    ctx.throwIfCancelled();
    this.#patrol();
    return this;
  }

  /** A reading takes several transactions. If this tab froze between them, the next leader may have written meanwhile. */
  async #whileLeading<T>(reading: Promise<T>): Promise<T> {
    const { session, key, id, ctx } = this.#term;
    const read = await reading;
    if (await session.tables.isReplaced(key, id)) ctx.cancel();
    return read;
  }

  /** One tab's stream. */
  follow(ctx: Context, request: Request): AsyncGenerator<StreamItem> {
    const follower: Follower = { stream: request.stream, sizes: undefined, pages: [], queue: undefined, wake() {} };
    this.#followers.add(follower);
    ctx.onCancel(() => {
      follower.wake();
      this.#followers.delete(follower);
      this.#merge();
      // It may have stored a call, and closed before it could say so.
      void this.#look(1);
    });
    // Whoever opens a page expects it to ask again.
    this.#syncer.retry();
    this.hear(request);
    void this.#look(1);
    return this.#items(ctx, follower);
  }

  hear({ stream, sizes, pages, place, dismissed }: Request): void {
    for (const follower of this.#followers) if (follower.stream === stream) Object.assign(follower, { sizes, pages });
    this.#merge();
    for (const id of dismissed) this.#syncer.dismiss(id);
    if (place > this.#moment.seen) void this.#look(place);
  }

  async *#items(ctx: Context, follower: Follower): AsyncGenerator<StreamItem> {
    while (!ctx.cancelled && !this.#term.ctx.cancelled) {
      const body = follower.queue ? follower.queue.shift() : this.#whole();
      follower.queue ??= [];
      if (body) yield { body };
      else await new Promise<void>((resolve) => (follower.wake = resolve));
    }
  }

  #whole(): Sink {
    const { confirmed, present, calls, sizes, status, error } = this.#syncer.copy;
    const places = Array.from(calls.keys(), (id) => this.#saver.placeOf(id));
    return this.#item({ sizes, status, error }, [...calls.values()], { whole: { confirmed, present, places } });
  }

  #item({ call, error, ...change }: Change, calls: Call[], more?: Pick<Item, "whole">): Sink {
    const packed = calls.map((call): Item["calls"][0] => [packHead(call), packBody(call.body)]);
    return encode({
      ...this.#moment,
      ...change,
      ...more,
      calls: packed,
      error: error && packError(error),
    } satisfies Item);
  }

  #tick(): void {
    this.#moment = { ...this.#moment, time: Math.max(Date.now(), this.#moment.time + 0.01) };
  }

  #publish(change: Change): void {
    if (this.#term.ctx.cancelled) return;
    this.#tick();
    this.#saver.hear(change);
    const body = this.#item(change, change.call ? [change.call] : []);
    for (const follower of this.#followers) {
      if (follower.queue && follower.queue.push(body) > longestQueue) follower.queue = undefined;
      follower.wake();
    }
  }

  #inherit(sizes: Interest["sizes"]): void {
    this.#inherited = sizes;
    sleep(this.#term.ctx, gatheringTime).then(
      () => {
        this.#inherited = undefined;
        this.#merge();
      },
      () => {},
    );
  }

  #patrol(): void {
    sleep(this.#term.ctx, patrolPause).then(
      () => {
        void this.#look(1);
        this.#patrol();
      },
      () => {},
    );
  }

  /** Asks the home for all that any tab wants. */
  #merge(): void {
    if (this.#term.ctx.cancelled) return;
    const subscribed = [...this.#followers].filter(({ sizes }) => sizes);
    const sizes = new Map(this.#inherited);
    for (const each of subscribed)
      for (const [name, size] of each.sizes ?? []) sizes.set(name, Math.max(size, sizes.get(name) ?? 0));
    // A tab that has opened a new stream may still have its old one here.
    const pages = [...new Map(subscribed.flatMap(({ pages }) => pages.map((page) => [page[0], page]))).values()];
    if (JSON.stringify(pages) !== JSON.stringify(this.#pages)) this.#pages = pages;
    this.#syncer.want({ sizes: subscribed.length || this.#inherited ? sizes : undefined, pages: this.#pages });
  }

  /** Takes up the calls that tabs have stored since. */
  async #look(place: number): Promise<void> {
    this.#wanted = Math.max(this.#wanted, place);
    if (this.#isLooking) return;
    this.#isLooking = true;
    const { session, key, ctx } = this.#term;
    for (let failures = 0; this.#wanted && !ctx.cancelled; ) {
      const wanted = this.#wanted;
      this.#wanted = 0;
      const rows = await this.#whileLeading(session.tables.callsAfter(key, this.#moment.seen)).catch(() => undefined);
      if (!rows) {
        this.#wanted = Math.max(this.#wanted, wanted);
        await sleep(ctx, backoffDelay({ first: 20, max: 5000 }, failures++)).catch(() => {});
      } else if (!ctx.cancelled) {
        for (const row of rows) {
          this.#moment = { ...this.#moment, seen: row.place };
          this.#saver.know(row);
          this.#syncer.add(row.call);
        }
        // That call is gone with the site's data, and this tells its tab so.
        if (wanted > this.#moment.seen) {
          this.#moment = { ...this.#moment, seen: wanted };
          this.#publish({});
        }
      }
    }
    this.#isLooking = false;
  }
}
