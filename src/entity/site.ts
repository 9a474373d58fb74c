import { Context, DispatchError, type Limits } from "../core/index.ts";
import { isPlainObject } from "../encodings/index.ts";
import { askStore, type EntityKey, type EntityStore, nameOf, RowBuffer, type StoredEntity } from "../store/index.ts";
import { type Authorize, authorizer } from "./authorize.ts";
import { Codec } from "./codec.ts";
import { collectionsOf, type OpenCollections } from "./collections.ts";
import { refuse } from "./freeze.ts";
import type { EntityLimits } from "./limits.ts";
import type { EntityOptions } from "./options.ts";
import { Slots } from "./slots.ts";
import { StateCodec } from "./state.ts";

const oneDay = 86_400_000;

/** One entity on one store: what its methods, watchers, replicas and outbox all stand on. */
export class Site {
  declare readonly store: EntityStore;
  declare readonly limits: Limits;
  declare readonly bounds: EntityLimits;
  declare readonly keepIds: number;
  declare readonly slots: Slots;
  declare readonly codec: StateCodec;
  declare readonly rowCodecs: ReadonlyMap<string, Codec>;
  declare readonly openCollections: OpenCollections;
  declare readonly authorize: Authorize | undefined;
  /** The keys of the state, and the collections, that no reader is sent. */
  declare readonly hidden: readonly string[];

  constructor(options: EntityOptions<unknown>, bounds: EntityLimits, store: EntityStore, limits: Limits) {
    const { collections = {}, keepIds = oneDay, replicate } = options;
    this.store = store;
    this.limits = limits;
    this.bounds = bounds;
    this.keepIds = keepIds;
    this.slots = new Slots(limits, store);
    this.codec = new StateCodec(options, limits);
    this.rowCodecs = new Map(
      Object.entries<object>(collections).map(([name, shape]) => [name, new Codec("row", shape, limits)]),
    );
    this.openCollections = collectionsOf(this.rowCodecs, bounds);
    this.authorize = authorizer(options, this.codec, (key) =>
      this.openCollections(new RowBuffer(store, key), nameOf(key), refuse),
    );
    this.hidden = (typeof replicate === "object" && replicate.hide) || [];
  }

  load(key: EntityKey): Promise<StoredEntity> {
    return askStore(key, () => this.store.load(key, undefined));
  }

  /** Runs `work`, which is no user's code, with the address held. */
  async hold<T>(parent: Context, key: EntityKey, work: (ctx: Context) => Promise<T>): Promise<T> {
    const slot = this.slots.enter(key);
    const ctx = new Context({ parent });
    try {
      await ctx.acquire(slot.mutex);
      return await work(ctx);
    } finally {
      ctx.close();
      this.slots.leave(key, slot);
    }
  }

  /** The state without its hidden keys, and whether it is as it was stored: not new, and not migrated. */
  async openVisible(key: EntityKey, record: Uint8Array | undefined): Promise<{ visible: unknown; isStored: boolean }> {
    const { value, unstored } = await this.codec.openState(key, record);
    const isPlain = typeof value === "object" && value !== null && isPlainObject(value);
    if (isPlain) for (const name of this.hidden) Reflect.deleteProperty(value, name);
    else if (typeof value === "object" && value !== null && this.hidden.some((name) => !this.rowCodecs.has(name)))
      throw new DispatchError(
        "failed-precondition",
        `the state of ${nameOf(key)} is not a plain object, so it has no key to hide`,
      );
    return { visible: value, isStored: !unstored };
  }
}
