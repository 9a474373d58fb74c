import { randomId } from "../../../src/bytes/index.ts";
import { backoffDelay, Context, sleep, toDispatchError } from "../../../src/core/index.ts";
import { type Call, type Change, Copy } from "../../replica/copy.ts";
import type { Interest, Link, Target } from "../../replica/link.ts";
import { share } from "../../replica/share.ts";
import { Syncer } from "../../replica/syncer.ts";
import { decode } from "../../replica/values.ts";
import { KeyTaken } from "../database.ts";
import { type AskLeader, joinGroup } from "./group.ts";
import { HeadStart } from "./head-start.ts";
import { type Item, type Moment, type Request, unpackBody, unpackCall, unpackError } from "./packing.ts";
import type { Session } from "./session.ts";

/** A call of this tab that has no answer yet, or that only this tab knows of. */
interface Own {
  call: Call;
  readonly madeAt: number;
  /** Its place in the line, once it is stored. */
  place?: number;
  /** The leader's copy has it. */
  isListed?: boolean;
  isMissed?: boolean;
}

/** @internal One address in one tab: the leader's copy, and after its calls those of this tab that it has yet to read. */
export class SharedLink implements Link {
  readonly copy: Copy = new Copy();
  readonly #session: Session;
  readonly #target: Target;
  readonly #own = new Map<string, Own>();
  readonly #dismissed = new Set<string>();
  readonly #headStart: HeadStart;
  #interest: Interest = { sizes: undefined, pages: [] };
  #moment: Moment = { time: 0, seen: 0 };
  #place = 0;
  #stored: Promise<unknown> = Promise.resolve();
  /** Set while this tab is in the address's group. */
  #stay: Context | undefined;
  #isResuming = false;
  /** Passes this tab's wishes on, while a stream is open. */
  #tell: (() => void) | undefined;
  #forMissed: Syncer | undefined;

  constructor(session: Session, target: Target) {
    this.#session = session;
    this.#target = target;
    this.#headStart = new HeadStart(this.copy, target);
  }

  want(interest: Interest): void {
    this.#interest = interest;
    this.#review();
    this.#tell?.();
  }

  /** Calls that another page has left are waiting. */
  resume(): void {
    this.#isResuming = !this.#tell;
    this.#review();
  }

  add(call: Call): void {
    const own: Own = { call, madeAt: Date.now() };
    this.#own.set(call.id, own);
    this.#change({ call });
    this.#review();
    const { tables, generation, check } = this.#session;
    const { entity, address } = this.#target;
    const storing = generation()
      .then((generation) => tables.append(generation, [entity, address], call))
      .then(
        (place) => {
          own.place = place;
          this.#place = Math.max(this.#place, place);
          this.#tell?.();
        },
        async (error) => {
          if (error instanceof KeyTaken) await check().catch(() => {});
          this.#answer(own, { error: toDispatchError(error) });
        },
      );
    this.#stored = Promise.all([this.#stored, storing]).then(() => {});
  }

  dismiss(id: string): void {
    if (this.#own.delete(id)) this.#change({ removes: [id] });
    else this.#dismissed.add(id);
    this.#review();
    this.#tell?.();
  }

  #change(change: Change): void {
    if (this.#target.ctx.cancelled) return;
    this.copy.apply(change);
    this.#target.onChange(change);
  }

  /** Joins the group or leaves it, as is now needed. */
  #review(): void {
    let isNeeded = Boolean(this.#interest.sizes || this.#isResuming || this.#dismissed.size);
    if (!isNeeded) for (const { error } of this.copy.calls.values()) if ((isNeeded = !error)) break;
    if (isNeeded) {
      if (!this.#stay) void this.#follow((this.#stay = new Context({ parent: this.#target.ctx })));
    } else if (this.#stay) {
      this.#stay.cancel();
      this.#stay = this.#tell = undefined;
      this.copy.present = [];
      this.#change({ status: "loading" });
    }
  }

  /** Reads the leader's stream, and that of each next leader. */
  async #follow(stay: Context): Promise<void> {
    let ask: AskLeader | undefined;
    const own = () => ({
      moment: this.#moment,
      copy: this.copy,
      has: (id: string) => this.copy.calls.has(id) && !this.copy.calls.get(id)?.isIncluded,
    });
    for (let failures = 0; !stay.cancelled; failures++) {
      const ctx = new Context({ parent: stay });
      try {
        const generation = await ctx.race(this.#session.generation());
        ctx.throwIfCancelled();
        ask ??= joinGroup(stay, this.#session, generation, this.#target, own);
        const stream = randomId();
        const { items = [] } = await ask(ctx, "stream", this.#request(stream));
        for await (const { body } of items) {
          const item = decode(body) as Item;
          // The leader may have finished a call whose place this tab has not heard yet.
          if (item.whole) await this.#stored;
          ctx.throwIfCancelled();
          this.#take(item);
          if (item.whole && !ctx.cancelled) (this.#tell = this.#teller(ctx, ask, stream))();
          else failures = 0;
        }
      } catch (thrown) {
        const error = toDispatchError(thrown);
        const isHandover = /^(not-delivered|outcome-unknown)$/.test(error.reason ?? "") || error.code === "cancelled";
        if (!isHandover && !stay.cancelled) this.#change({ status: "offline", error });
      }
      ctx.cancel();
      if (!stay.cancelled) this.#tell = undefined;
      await sleep(stay, backoffDelay({ first: 10, max: 3000 }, failures)).catch(() => {});
    }
  }

  #request(stream: string): Request {
    return { ...this.#interest, stream, place: this.#place, dismissed: [...this.#dismissed] };
  }

  /** One request at a time, each with all that holds by then. */
  #teller(stream: Context, ask: AskLeader, id: string): () => void {
    let [isTelling, hasNews] = [false, false];
    return async () => {
      hasNews = true;
      if (isTelling) return;
      isTelling = true;
      while (hasNews && !stream.cancelled) {
        hasNews = false;
        const ctx = new Context({ parent: stream });
        // A new stream says it all again.
        await ask(ctx, "call", this.#request(id)).catch(() => stream.cancel());
        ctx.close();
      }
      isTelling = false;
    };
  }

  #take({ time, seen, whole, calls: packed, error, ...change }: Item): void {
    const { copy } = this;
    const calls = packed.map(([head, body]) => unpackCall(head, copy.calls.get(head.id)?.body ?? unpackBody(body)));
    const shown = copy.confirmed;
    const weigh = this.#headStart.begin(
      change,
      calls,
      whole?.places.map((place) => place <= this.#moment.seen),
    );
    if (whole) {
      copy.calls.clear();
      for (const own of this.#own.values()) own.isListed = false;
      [copy.confirmed, copy.present] = [share(shown, whole.confirmed), share(copy.present, whole.present)];
      this.#isResuming = false;
    }
    copy.apply({ ...change, error: error && unpackError(error) });
    this.#moment = { time, seen };
    const answered: Call[] = [];
    for (const call of calls) {
      copy.calls.set(call.id, this.#headStart.mark(call));
      const own = this.#own.get(call.id);
      if (own) own.isListed = true;
      if ((call.reply || call.error) && this.#own.delete(call.id)) answered.push(call);
    }
    for (const own of this.#own.values()) {
      if (own.isListed) continue;
      if (own.place !== undefined && own.place <= seen && !own.isMissed) void this.#recover(own, own.place);
      copy.calls.delete(own.call.id);
      copy.calls.set(own.call.id, this.#headStart.mark(own.call));
    }
    weigh();
    for (const id of this.#dismissed) if (!copy.calls.get(id)?.error) this.#dismissed.delete(id);
    for (const call of answered) this.#target.onChange({ call });
    if (answered.length === 0) this.#target.onChange({});
    this.#review();
  }

  /** The call has left the line while this tab slept. Unless it was refused, the home knows its id and answers again. */
  async #recover(own: Own, place: number): Promise<void> {
    own.isMissed = true;
    own.call = { ...own.call, isIncluded: true };
    const { ctx } = this.#target;
    for (let failures = 0; !ctx.cancelled; failures++) {
      try {
        const ticket = await this.#session.tables.ticketAt(place);
        if (ticket?.error) return this.#answer(own, { error: unpackError(ticket.error) }, true);
        break;
      } catch {
        await sleep(ctx, backoffDelay({ first: 20, max: 5000 }, failures)).catch(() => {});
      }
    }
    this.#forMissed ??= new Syncer({
      ...this.#target,
      onChange: ({ call }) => {
        const missed = call && (call.reply || call.error) && this.#own.get(call.id);
        if (missed) this.#answer(missed, call);
      },
    });
    this.#forMissed.add({ ...own.call, isPredicted: false, triedAt: own.madeAt });
  }

  /** Settles a call that no other tab has. */
  #answer(own: Own, { reply, error }: Pick<Call, "reply" | "error">, isDone = !error): void {
    const call = { ...own.call, reply, error };
    own.call = call;
    if (isDone) this.#own.delete(call.id);
    this.#change({ call, removes: isDone ? [call.id] : [] });
    this.#review();
  }
}
