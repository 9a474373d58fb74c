import { Context, DispatchError, type Message, quote } from "../core/index.ts";
import { Courier, type Line } from "../outbox/index.ts";
import { queuePolicy } from "../queue/index.ts";
import type { Definition, ServiceHost } from "../service/index.ts";
import { type Chore, type LinedServe, type Serve, Work, waitingKey } from "../serving/index.ts";
import {
  askStore,
  type EntityCommit,
  type EntityKey,
  type EntityStore,
  memoryStore,
  nameOf,
  type OtherCommit,
  RowBuffer,
  type StoredEntity,
} from "../store/index.ts";
import { holdUntilAbandoned } from "./abandon.ts";
import { type Authorize, authorizer } from "./authorize.ts";
import { collectionsOf } from "./collections.ts";
import { Draft } from "./draft.ts";
import { type Equip, equipper } from "./equip.ts";
import { refuse } from "./freeze.ts";
import type { EntityLimits } from "./limits.ts";
import { type Method, runMethod } from "./method.ts";
import type { EntityOptions } from "./options.ts";
import { type Slot, Slots } from "./slots.ts";
import { StateCodec } from "./state.ts";
import { begin, Changes } from "./transaction.ts";
import { reloadForWatchers, tellWatchers, watchRecords } from "./watchers.ts";

const oneDay = 86_400_000;

/** Runs the methods of one kind of entity against a store. */
export class Home implements Chore {
  readonly slots: Slots;
  readonly #name: string;
  readonly #store: EntityStore;
  readonly #codec: StateCodec;
  readonly #options: EntityOptions<unknown>;
  readonly #bounds: EntityLimits;
  readonly #authorize: Authorize | undefined;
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
    const openCollections = collectionsOf(options.collections ?? {}, limits, bounds);
    this.slots = new Slots(limits, store);
    this.#name = name;
    this.#store = store;
    this.#codec = new StateCodec(options, limits);
    this.#options = options;
    this.#bounds = bounds;
    this.#authorize = authorizer(options, this.#codec, (key) =>
      openCollections(new RowBuffer(store, key), nameOf(key), refuse),
    );
    this.#equip = equipper({ limits, bounds, openCollections, outbound, watch: (ctx, key) => this.#watch(ctx, key) });
    this.#courier = new Courier({
      entity: name,
      store,
      outbound,
      policy: queuePolicy(options.outbox ?? {}),
      owner: parts.work,
      chores: parts.chores,
      isShared: host.store !== undefined,
      isStarted: () => host.state === "running",
      update: (ctx, key, work) => this.#updateOutbox(ctx, key, work),
    });
    parts.chores.all.push(this);
  }

  wake(): Promise<void> {
    if (!this.#isAwake && !this.#life.cancelled) {
      const stopListening = this.#store.onOtherCommit?.((commit) => this.#hear(commit));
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
    const { slots } = this;
    const { keepIds = oneDay, abandonAfter = 60_000 } = this.#options;
    const method: Method = {
      store: this.#store,
      codec: this.#codec,
      keepIds,
      keepReplyBytes: this.#bounds.keepReplyBytes,
      isIdempotent: options.idempotent === true,
      serve,
      equip: this.#equip,
      authorize: options.internal ? undefined : this.#authorize,
    };
    const lined: LinedServe = async (ctx, message) => {
      const key = this.#keyOf(message);
      const slot = slots.enter(key);
      let giveUp = (): void => slots.leave(key, slot);
      try {
        ctx.set(waitingKey, ctx);
        const lock = await ctx.acquire(slot.mutex);
        giveUp = holdUntilAbandoned(ctx, key, abandonAfter, () => {
          lock.release();
          slots.leave(key, slot);
        });
        const { reply, commit } = await runMethod(method, ctx, message, key);
        if (commit) this.#afterCommit(key, slot, commit);
        return reply;
      } finally {
        giveUp();
      }
    };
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
    return async (ctx, message) => {
      const key = this.#keyOf(message);
      const record = (await this.#load(key)).state;
      await this.#authorize?.(ctx, key, record);
      const draft = new Draft(await this.#codec.read(key, record));
      draft.end();
      const { rows } = new Changes(this.#store, key);
      // Each step reads anew, since a generator outlives many commits.
      this.#equip(ctx, key, draft, { rows, step: (work) => new Changes(this.#store, key).step(work) });
      return serve(ctx, message);
    };
  }

  #afterCommit({ address }: EntityKey, slot: Slot, { state, keepsState, due }: EntityCommit): void {
    slot.commits++;
    if (!keepsState) tellWatchers(slot, state);
    if (due !== undefined) this.#courier.hear(address, due);
  }

  #hear(commit: OtherCommit | undefined): void {
    const entity = this.#name;
    if (commit && commit.entity !== entity) return;
    for (const [address, slot] of this.slots.find(commit?.address))
      reloadForWatchers(this.#life, slot, () => this.#load({ entity, address })).catch(() => {});
    if (!commit) void this.#courier.wake();
    else if (commit.due !== undefined) this.#courier.hear(commit.address, commit.due, true);
  }

  async #updateOutbox<T>(parent: Context, key: EntityKey, work: (line: Line) => Promise<T>): Promise<T> {
    const slot = this.slots.enter(key);
    const ctx = new Context({ parent });
    try {
      await ctx.acquire(slot.mutex);
      const { stored, changes, commit } = await begin(ctx, this.#store, key);
      const result = await changes.step(work);
      const due = await changes.finish();
      if (due !== undefined)
        await commit({ state: stored.state, keepsState: true, call: undefined, expires: Date.now(), due });
      return result;
    } finally {
      ctx.close();
      this.slots.leave(key, slot);
    }
  }

  async *#watch(ctx: Context, key: EntityKey): AsyncGenerator<unknown> {
    for await (const record of watchRecords(ctx, this.slots, key, () => this.#load(key))) {
      await this.#authorize?.(ctx, key, record);
      yield await this.#codec.read(key, record);
    }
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

  #load(key: EntityKey): Promise<StoredEntity> {
    return askStore(key, () => this.#store.load(key, undefined));
  }
}
