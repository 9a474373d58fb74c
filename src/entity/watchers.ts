import type { Context } from "../core/index.ts";
import type { EntityKey, StoredEntity } from "../store/index.ts";
import type { Slot, Slots } from "./slots.ts";

export function tellWatchers(slot: Slot, state: Uint8Array | undefined): void {
  for (const notify of slot.watchers) notify(state);
}

/** An address's record now and after each commit. It keeps only the newest, so a slow reader holds up nobody. */
export async function* watchRecords(
  ctx: Context,
  slots: Slots,
  key: EntityKey,
  load: () => Promise<StoredEntity>,
): AsyncGenerator<Uint8Array | undefined> {
  const slot = slots.enter(key);
  let latest: { state: Uint8Array | undefined } | undefined;
  let wake: (() => void) | undefined;
  const watcher = (state: Uint8Array | undefined): void => {
    latest = { state };
    wake?.();
  };
  slot.watchers.add(watcher);
  try {
    const loaded = await ctx.race(load());
    latest ??= loaded;
    for (;;) {
      while (!latest)
        await ctx.race(
          new Promise<void>((resolve) => {
            wake = resolve;
          }),
        );
      const { state }: { state: Uint8Array | undefined } = latest;
      latest = undefined;
      yield state;
    }
  } finally {
    slot.watchers.delete(watcher);
    slots.leave(key, slot);
  }
}
