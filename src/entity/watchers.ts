import { sameBytes } from "../bytes/index.ts";
import { type Context, sleep } from "../core/index.ts";
import type { EntityKey, StoredEntity } from "../store/index.ts";
import type { Slot, Slots } from "./slots.ts";

export function tellWatchers(slot: Slot, state: Uint8Array | undefined): void {
  if (slot.watchers.size === 0) return;
  slot.told = { state };
  for (const notify of slot.watchers) notify(state);
}

/** Tells an address's watchers of a commit that another process has made. It tries for as long as there are any. */
export async function reloadForWatchers(ctx: Context, slot: Slot, load: () => Promise<StoredEntity>): Promise<void> {
  if (slot.reloading) return void (slot.reloading.isStale = true);
  const reloading: Slot["reloading"] = { isStale: true };
  slot.reloading = reloading;
  while (reloading.isStale && slot.watchers.size > 0) {
    reloading.isStale = false;
    const { commits } = slot;
    const loaded = await load().catch(() => sleep(ctx, 1000));
    // A commit made here meanwhile may be newer than what was loaded, or older.
    if (!loaded || commits !== slot.commits) reloading.isStale = true;
    else if (!slot.told || !sameBytes(loaded.state, slot.told.state)) tellWatchers(slot, loaded.state);
  }
  slot.reloading = undefined;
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
    if (slot.watchers.size === 1) slot.told = latest;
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
