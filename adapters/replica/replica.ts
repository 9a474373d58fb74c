import { Context, createDest, type Dest, DispatchError, markOutage, messageOf, quote } from "../../src/core/index.ts";
import { checkDest, misuse } from "../../src/setup/index.ts";
import { activeMirrors } from "./active.ts";
import { Mirror } from "./mirror.ts";
import type { ReplicaDest, ReplicaOptions, Replicas } from "./types.ts";
import { checkSize, type View, viewOf } from "./view.ts";

/** Keeps each value for as long as anything else does. */
function weakCache<T extends object>(): (key: string, make: () => T) => T {
  const refs = new Map<string, WeakRef<T>>();
  const collected = new FinalizationRegistry((key: string) => refs.get(key)?.deref() ?? refs.delete(key));
  return (key, make) => {
    let value = refs.get(key)?.deref();
    if (!value) {
      collected.register((value = make()), key);
      refs.set(key, new WeakRef(value));
    }
    return value;
  };
}

/** Live copies of an entity's addresses, whose edits show at once and wait out any outage. The entity needs `replicate`. */
export function replica<E, Presence = unknown>(
  entity: string,
  dest: ReplicaDest,
  options: ReplicaOptions<E> = {},
): Replicas<E, Presence> {
  const { predict = {}, context, storage, maxPending = 10_000, ...unknown } = options;
  if (typeof entity !== "string") throw misuse("a replica needs the name of its entity");
  if (typeof dest !== "function") checkDest("a replica", dest);
  for (const key in unknown) throw misuse(`a replica has no option ${quote(key)}`);
  const ctx = new Context();
  const mirrors = weakCache<Mirror>();
  const views = weakCache<View>();
  const mirrorOf = (address: string): Mirror =>
    mirrors(address, () => {
      let made: Dest | undefined;
      // A function may open a socket, so it is not asked before one is needed.
      const destOf = () => {
        try {
          const found = made ?? (typeof dest === "function" ? dest(address) : dest);
          checkDest("a replica", found);
          return (made = found);
        } catch (cause) {
          // As an outage, so that the calls wait.
          return createDest(() =>
            Promise.reject(markOutage(new DispatchError("failed-precondition", messageOf(cause), { cause }))),
          );
        }
      };
      return new Mirror({ entity, address, ctx, destOf, predict, context, maxPending }, storage);
    });
  ctx.onCancel((error) => {
    for (const mirror of activeMirrors) if (mirror.target.ctx === ctx) mirror.end(error);
  });
  storage?.attach(entity, ctx, (address) => mirrorOf(address).link);

  const at = (address: string, windows: Record<string, { last: number } | undefined> = {}) => {
    if (typeof address !== "string" || !address) throw misuse("a replica needs an address");
    const sizes = Object.entries(windows).flatMap(([name, window]) =>
      window === undefined ? [] : [[name, checkSize(window.last)] as const],
    );
    return views(JSON.stringify([address, sizes]), () => viewOf(mirrorOf(address), new Map(sizes)));
  };
  at.close = () => ctx.cancel(new DispatchError("cancelled", "the replica was closed"));
  return at as never;
}
