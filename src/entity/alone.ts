import { type Context, resolveLimits } from "../core/index.ts";
import { type EntityKey, memoryStore } from "../store/index.ts";
import { Draft } from "./draft.ts";
import { equipper } from "./equip.ts";
import { resolveEntityLimits } from "./limits.ts";
import { checkEntityOptions, type EntityOptions } from "./options.ts";
import { Site } from "./site.ts";
import { Changes } from "./transaction.ts";

/** Gives a context empty collections and an outbox, with no home behind them: nothing is ever committed or delivered. */
export function equipAlone(ctx: Context, key: EntityKey, options: EntityOptions<unknown>): void {
  checkEntityOptions(key.entity, options);
  const bounds = resolveEntityLimits(key.entity);
  const { store, limits, openCollections } = new Site(options, bounds, memoryStore(), resolveLimits());
  const equip = equipper({ limits, bounds, openCollections, outbound() {}, async *watch() {} });
  equip(ctx, key, new Draft(undefined), new Changes(store, key));
}
