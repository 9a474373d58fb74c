import {
  type Context,
  DispatchError,
  type Limits,
  longestTimeout,
  type Message,
  quote,
  report,
} from "../core/index.ts";
import { extend, type LinedServe, type Serve, waitingKey } from "../serving/index.ts";
import { askStore, type EntityKey, type EntityStore, nameOf, type StoredEntity } from "../store/index.ts";
import { type Authorize, authorizer } from "./authorize.ts";
import { Draft, draftSlot, stateAccessor } from "./draft.ts";
import { Slots } from "./slots.ts";
import { type EntityOptions, StateCodec } from "./state.ts";
import { type Method, transact } from "./transaction.ts";
import { tellWatchers, watchRecords } from "./watchers.ts";

const oneDay = 86_400_000;

/** Runs the methods of one kind of entity against a store. */
export class Home {
  readonly slots: Slots;
  readonly #name: string;
  readonly #store: EntityStore;
  readonly #codec: StateCodec;
  readonly #options: EntityOptions<unknown>;
  readonly #authorize: Authorize | undefined;

  constructor(name: string, options: EntityOptions<unknown>, store: EntityStore, limits: Limits) {
    this.slots = new Slots(limits);
    this.#name = name;
    this.#store = store;
    this.#codec = new StateCodec(options, limits);
    this.#options = options;
    this.#authorize = authorizer(options, this.#codec);
  }

  /** A method that has the entity to itself, and whose changes are committed before its reply leaves. */
  exclusive(serve: Serve, isIdempotent: boolean): Serve {
    const { slots } = this;
    const { keepIds = oneDay } = this.#options;
    const method: Method = {
      store: this.#store,
      codec: this.#codec,
      keepIds,
      isIdempotent,
      serve,
      equip: this.#equip,
      authorize: this.#authorize,
    };
    const lined: LinedServe = async (ctx, message) => {
      const key = this.#keyOf(message);
      const slot = slots.enter(key);
      let giveUp = (): void => slots.leave(key, slot);
      try {
        ctx.set(waitingKey, ctx);
        const lock = await ctx.acquire(slot.mutex);
        giveUp = this.#holdUntilAbandoned(ctx, key, () => {
          lock.release();
          slots.leave(key, slot);
        });
        return await transact(method, ctx, message, key, (state) => tellWatchers(slot, state));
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
      this.#equip(ctx, key, draft);
      return serve(ctx, message);
    };
  }

  /** Calls `release` once: when the result is called, or when the method has outlived its call for too long. */
  #holdUntilAbandoned(ctx: Context, key: EntityKey, release: () => void): () => void {
    const { abandonAfter = 60_000 } = this.#options;
    let timer: ReturnType<typeof setTimeout> | undefined;
    let isHeld = true;
    const giveUp = (): void => {
      if (isHeld) release();
      isHeld = false;
    };
    const abandon = (): void => {
      giveUp();
      const message = `${quote(ctx.call.procedure)} of ${nameOf(key)} still ran ${abandonAfter} ms after its call was cancelled (abandonAfter), so it lost the address and can commit nothing; pass ctx.signal to what it waits for`;
      report(ctx, new DispatchError("aborted", message, { reason: "abandoned" }));
    };
    const stopListening = ctx.onCancel(() => {
      if (abandonAfter <= longestTimeout) timer = setTimeout(abandon, abandonAfter);
    });
    return () => {
      stopListening();
      if (timer !== undefined) clearTimeout(timer);
      giveUp();
    };
  }

  readonly #equip = (ctx: Context, key: EntityKey, draft: Draft): void => {
    const watch = () => this.#watch(ctx, key);
    extend(ctx, { [draftSlot]: draft, address: key.address, deleteState: () => draft.delete(), watch }, stateAccessor);
  };

  async *#watch(ctx: Context, key: EntityKey): AsyncGenerator<unknown> {
    for await (const record of watchRecords(ctx, this.slots, key, () => this.#load(key))) {
      await this.#authorize?.(ctx, key, record);
      yield await this.#codec.read(key, record);
    }
  }

  #keyOf({ address }: Message): EntityKey {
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
