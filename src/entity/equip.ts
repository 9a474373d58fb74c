import type { Context, Limits } from "../core/index.ts";
import { extend } from "../serving/index.ts";
import { type EntityKey, nameOf } from "../store/index.ts";
import type { OpenCollections } from "./collections.ts";
import type { Draft } from "./draft.ts";
import { type EntityLimits, writeBudget } from "./limits.ts";
import { type EntityOutbox, openOutbox } from "./outbox.ts";
import type { Changes } from "./transaction.ts";

/** Gives a context what an entity's method expects of it. */
export type Equip = (ctx: Context, key: EntityKey, draft: Draft, changes: Pick<Changes, "rows" | "step">) => void;

/** What the contexts of one entity share. */
export interface Equipment {
  readonly limits: Limits;
  readonly bounds: EntityLimits;
  readonly openCollections: OpenCollections;
  outbound(service: string): unknown;
  watch(ctx: Context, key: EntityKey): AsyncIterable<unknown>;
}

const partsSlot: unique symbol = /* @__PURE__ */ Symbol();

type Equipped = { [partsSlot]: { draft: Draft; collections(): object; outbox(): EntityOutbox } };

/** Most calls use neither collections nor the outbox, so those are made on demand. */
const accessors: PropertyDescriptorMap = {
  state: {
    get(this: Equipped): unknown {
      return this[partsSlot].draft.state;
    },
    set(this: Equipped, state: unknown): void {
      this[partsSlot].draft.state = state;
    },
    enumerable: true,
  },
  collections: {
    get(this: Equipped): object {
      return this[partsSlot].collections();
    },
    enumerable: true,
  },
  outbox: {
    get(this: Equipped): EntityOutbox {
      return this[partsSlot].outbox();
    },
    enumerable: true,
  },
};

export function equipper({ limits, bounds, openCollections, outbound, watch }: Equipment): Equip {
  return (ctx, key, draft, { rows, step }) => {
    let collections: object | undefined;
    let outbox: EntityOutbox | undefined;
    const spend = writeBudget(bounds, () => draft.checkOpen());
    const spendOnRow = (bytes: number): void => {
      draft.checkKept();
      spend(bytes);
    };
    const parts = {
      draft,
      collections: () => (collections ??= openCollections(rows, nameOf(key), spendOnRow)),
      outbox: () => (outbox ??= openOutbox({ ctx, limits, bounds, spend, outbound, step })),
    };
    const deleteState = (): void => {
      draft.delete();
      rows.clear();
    };
    extend(ctx, { [partsSlot]: parts, address: key.address, deleteState, watch: () => watch(ctx, key) }, accessors);
  };
}
