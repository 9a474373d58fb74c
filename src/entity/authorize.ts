import { Context, DispatchError, isThenable, quote } from "../core/index.ts";
import { extend, scopeOf } from "../serving/index.ts";
import { type EntityKey, nameOf } from "../store/index.ts";
import { freezeAll, objectsIn } from "./freeze.ts";
import type { EntityOptions } from "./options.ts";
import type { StateCodec } from "./state.ts";

/** A stored state. Those who share this object also share one read-only copy of it. */
export interface Committed {
  readonly record: Uint8Array | undefined;
  whole?: Promise<unknown> | undefined;
}

/** Throws unless the caller may use an address that has this state. */
export type Authorize = (ctx: Context, key: EntityKey, committed: Committed) => Promise<void>;

export function authorizer(
  options: EntityOptions<unknown>,
  codec: StateCodec,
  collectionsAt: (key: EntityKey) => object,
): Authorize | undefined {
  if (!options.authorize) return undefined;
  const readOnly = async (key: EntityKey, record: Uint8Array | undefined): Promise<unknown> => {
    const state = await codec.read(key, record);
    freezeAll(objectsIn(state));
    return state;
  };
  return async (parent, key, committed) => {
    const state = await (committed.whole ??= readOnly(key, committed.record));
    const scope = scopeOf(parent);
    // A context of its own, so that a watcher's `ctx.state` stays as it was.
    const ctx = extend(new Context({ parent, scope }), {
      ...scope.given,
      state: state as object,
      address: key.address,
      collections: collectionsAt(key),
    });
    try {
      const verdict = options.authorize?.(ctx);
      if ((isThenable(verdict) ? await ctx.race(verdict) : verdict) === true) return;
    } finally {
      ctx.close();
    }
    throw new DispatchError("permission-denied", `authorize of ${nameOf(key)} refused ${quote(ctx.call.procedure)}`);
  };
}
