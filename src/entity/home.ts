import { Context, DispatchError, isThenable, type Message, quote, type Reply } from "../core/index.ts";
import type { Feeds } from "../feeds/index.ts";
import { Courier, type Line } from "../outbox/index.ts";
import { queuePolicy } from "../queue/index.ts";
import type { Definition, ServiceHost } from "../service/index.ts";
import { type Chore, type LinedServe, type Serve, Work, waitingKey } from "../serving/index.ts";
import {
  type EntityCommit,
  type EntityKey,
  memoryStore,
  type OtherCommit,
  runSteps,
  type Steps,
  settled,
} from "../store/index.ts";
import { holdUntilAbandoned } from "./abandon.ts";
import { Draft } from "./draft.ts";
import { type Equip, equipper } from "./equip.ts";
import type { EntityLimits } from "./limits.ts";
import { type Method, runMethod } from "./method.ts";
import type { EntityOptions } from "./options.ts";
import { feedsOf } from "./replication.ts";
import { Site } from "./site.ts";
import type { Slot } from "./slots.ts";
import { begin, Changes } from "./transaction.ts";
import { reloadForWatchers, tellWatchers, watchStates } from "./watchers.ts";

/** Runs the methods of one kind of entity, and passes each commit on to its watchers and its courier. */
export class Home implements Chore {
  declare readonly site: Site;
  declare readonly feeds: Feeds | undefined;
  readonly #name: string;
  readonly #abandonAfter: number;
  readonly #equip: Equip;
  readonly #courier: Courier;
  readonly #life = new Context();
  #isAwake = false;

  constructor(name: string, options: EntityOptions<unknown>, bounds: EntityLimits, host: ServiceHost) {
    const { limits, store = memoryStore(), parts = { work: new Work(), chores: { all: [] } } } = host;
    const outbound = (service: string) => {
      if (host.outbound) return host.outbound(service);
      throw new DispatchError("failed-precondition", "ctx.outbox needs the entity to be registered on a Dispatcher");
    };
    const site = new Site(options, bounds, store, limits);
    const { openCollections } = site;
    this.site = site;
    this.feeds = feedsOf(name, site, options, parts.chores);
    this.#name = name;
    this.#abandonAfter = options.abandonAfter ?? 60_000;
    this.#equip = equipper({
      limits,
      bounds,
      openCollections,
      outbound,
      watch: (ctx, key) => watchStates(site, ctx, key),
    });
    this.#courier = new Courier({
      entity: name,
      store,
      outbound,
      policy: queuePolicy(options.outbox ?? {}),
      owner: parts.work,
      chores: parts.chores,
      isShared: host.store !== undefined,
      isStarted: () => host.state === "running",
      update: (parent, key, work) => site.hold(parent, key, (ctx) => this.#updateOutbox(ctx, key, work)),
    });
    parts.chores.all.push(this);
  }

  wake(): Promise<void> {
    if (!this.#isAwake && !this.#life.cancelled) {
      const stopListening = this.site.store.onOtherCommit?.((commit) => this.#hear(commit));
      if (stopListening) this.#life.onCancel(stopListening);
    }
    this.#isAwake = true;
    return this.#courier.wake();
  }

  stop(ctx: Context): Promise<void> {
    this.#life.cancel();
    return this.#courier.stop(ctx);
  }

  /** A method that has the entity to itself, and whose changes are committed before its reply leaves. */
  exclusive(serve: Serve, { options }: Definition): Serve {
    const { site, feeds } = this;
    const { slots, authorize } = site;
    const method: Method = {
      ...site,
      feeds,
      serve,
      isIdempotent: options.idempotent === true,
      equip: this.#equip,
      authorize: options.internal ? undefined : authorize,
      onDoubt: (key, hasMessages) => {
        this.#hear({ ...key, due: undefined });
        if (hasMessages) this.#courier.hear(key.address, 0);
      },
    };
    const lined: LinedServe = (ctx, message) => runSteps(this.#runAlone(method, ctx, message));
    lined.reserve = (message) => {
      const key = this.#keyOf(message);
      const slot = slots.enter(key);
      try {
        const takePlace = slot.mutex.reserve();
        return () => {
          takePlace();
          slots.leave(key, slot);
        };
      } catch (error) {
        slots.leave(key, slot);
        throw error;
      }
    };
    return lined;
  }

  /** A generator: it takes no lock, and sees the state as it was last committed. */
  observing(serve: Serve): Serve {
    const { store, codec, authorize } = this.site;
    return this.builtIn(async (ctx, message, key) => {
      const { state: record } = await this.site.load(key);
      await authorize?.(ctx, key, { record });
      const draft = new Draft(await codec.read(key, record));
      draft.end();
      const { rows } = new Changes(store, key);
      // Each step reads anew, since a generator outlives many commits.
      this.#equip(ctx, key, draft, { rows, step: (work) => new Changes(store, key).step(work) });
      return serve(ctx, message);
    });
  }

  /** A procedure that needs only the address. */
  builtIn(serve: (ctx: Context, message: Message, key: EntityKey) => Reply | Promise<Reply>): Serve {
    return async (ctx, message) => serve(ctx, message, this.#keyOf(message));
  }

  *#runAlone(method: Method, ctx: Context, message: Message): Steps<Reply> {
    const { slots, store } = method;
    const key = this.#keyOf(message);
    const slot = slots.enter(key);
    let giveUp = (): void => slots.leave(key, slot);
    try {
      ctx.set(waitingKey, ctx);
      const locking = ctx.acquire(slot.mutex);
      // A free mutex is among the context's locks at once. A prompt store has no lock of its own to wait for.
      const taken = store.prompt && ctx.locks?.at(-1);
      const lock = taken?.mutex === slot.mutex ? taken : yield* settled(locking);
      giveUp = () => {
        lock.release();
        slots.leave(key, slot);
      };
      const running = runSteps(runMethod(method, ctx, message, key));
      if (isThenable(running)) giveUp = holdUntilAbandoned(ctx, key, this.#abandonAfter, giveUp);
      const { reply, commit } = yield* settled(running);
      if (commit) this.#afterCommit(key, slot, commit);
      return reply;
    } finally {
      giveUp();
    }
  }

  #afterCommit({ address }: EntityKey, slot: Slot, { state, keepsState, due }: EntityCommit): void {
    slot.commits++;
    if (!keepsState) tellWatchers(slot, state);
    if (due !== undefined) this.#courier.hear(address, due);
  }

  #hear(commit: OtherCommit | undefined): void {
    const entity = this.#name;
    if (commit && commit.entity !== entity) return;
    for (const [address, slot] of this.site.slots.find(commit?.address))
      reloadForWatchers(this.#life, slot, () => this.site.load({ entity, address })).catch(() => {});
    this.feeds?.hear(this.#life, entity, commit?.address);
    if (!commit) void this.#courier.wake();
    else if (commit.due !== undefined) this.#courier.hear(commit.address, commit.due, true);
  }

  async #updateOutbox<T>(ctx: Context, key: EntityKey, work: (line: Line) => Promise<T>): Promise<T> {
    const { stored, changes, commit } = await runSteps(begin(ctx, { store: this.site.store, feeds: this.feeds }, key));
    const result = await changes.step(work);
    const due = await changes.finish();
    if (due !== undefined)
      await runSteps(commit({ state: stored.state, keepsState: true, call: undefined, expires: Date.now(), due }));
    return result;
  }

  #keyOf({ address }: Message): EntityKey {
    // A dispatcher need not be started, and messages may be left from an earlier one.
    if (!this.#isAwake) void this.wake();
    if (address) return { entity: this.#name, address };
    throw new DispatchError(
      "invalid-argument",
      `${quote(this.#name)} is an entity, so a call needs an address, as in client(...)("room-7")`,
    );
  }
}
