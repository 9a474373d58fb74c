import { Context, DispatchError, quote } from "../core/index.ts";
import { extend, scopeOf } from "../serving/index.ts";
import { type EntityKey, nameOf } from "../store/index.ts";
import { freezeAll, objectsIn } from "./freeze.ts";
import type { EntityOptions } from "./options.ts";
import type { StateCodec } from "./state.ts";

/** Throws unless the caller may use an address whose stored state is `record`. */
export type Authorize = (ctx: Context, key: EntityKey, record: Uint8Array | undefined) => Promise<void>;

export function authorizer(
  options: EntityOptions<unknown>,
  codec: StateCodec,
  collectionsAt: (key: EntityKey) => object,
): Authorize | undefined {
  if (!options.authorize) return undefined;
  return async (parent, key, record) => {
    const state = await codec.read(key, record);
    freezeAll(objectsIn(state));
    const scope = scopeOf(parent);
    // A context of its own, so that a watcher's `ctx.state` stays as it was.
    const ctx = extend(new Context({ parent, scope }), {
      ...scope.given,
      state: state as object,
      address: key.address,
      collections: collectionsAt(key),
    });
    try {
      if ((await ctx.race(Promise.resolve(options.authorize?.(ctx)))) === true) return;
    } finally {
      ctx.close();
    }
    throw new DispatchError("permission-denied", `authorize of ${nameOf(key)} refused ${quote(ctx.call.procedure)}`);
  };
}
