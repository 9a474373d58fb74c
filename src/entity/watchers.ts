import { sameBytes } from "../bytes/index.ts";
import { type Context, checkBodySize, latestEventId, type Reply, Sink, type StreamItem, sleep } from "../core/index.ts";
import { jsonEncoding, superjsonEncoding } from "../encodings/index.ts";
import { ownCopy } from "../feeds/index.ts";
import { unsendableResult } from "../service/index.ts";
import type { EntityKey, StoredEntity } from "../store/index.ts";
import type { Site } from "./site.ts";
import type { Slot, Told } from "./slots.ts";

export function tellWatchers(slot: Slot, state: Uint8Array | undefined): void {
  if (slot.watchers.size === 0) return;
  slot.told = { record: state };
  for (const notify of slot.watchers) notify(slot.told);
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
    else if (!slot.told || !sameBytes(loaded.state, slot.told.record)) tellWatchers(slot, loaded.state);
  }
  slot.reloading = undefined;
}

/** An address's state now and after each commit, for as long as the caller may see it. A slow reader skips to the newest. */
async function* watchCommits(site: Site, ctx: Context, key: EntityKey): AsyncGenerator<Told> {
  const slot = site.slots.enter(key);
  let latest: Told | undefined;
  let wake: (() => void) | undefined;
  const watcher = (told: Told): void => {
    latest = told;
    wake?.();
  };
  slot.watchers.add(watcher);
  try {
    const { state: record } = await ctx.race(site.load(key));
    if (!latest && slot.watchers.size === 1) slot.told = { record };
    latest ??= slot.told && sameBytes(record, slot.told.record) ? slot.told : { record };
    for (;;) {
      while (!latest) await ctx.race(new Promise<void>((resolve) => (wake = resolve)));
      const told: Told = latest;
      latest = undefined;
      await site.authorize?.(ctx, key, told);
      yield told;
    }
  } finally {
    slot.watchers.delete(watcher);
    site.slots.leave(key, slot);
  }
}

/** `ctx.watch()`. It is the entity's own code that reads this, so nothing is hidden. */
export async function* watchStates(site: Site, ctx: Context, key: EntityKey): AsyncGenerator<unknown> {
  for await (const { record } of watchCommits(site, ctx, key)) yield await site.codec.read(key, record);
}

/** The built-in `watch`. Each item is the whole state, so a resumed stream needs no history: the ids only say that it may resume. */
export async function serveWatch(site: Site, ctx: Context, key: EntityKey): Promise<Reply> {
  const { limits } = site;
  const encoding = ctx.call.encoding === jsonEncoding.name ? jsonEncoding : superjsonEncoding;
  const encode = async ({ record }: Told): Promise<Sink> => {
    const { visible } = await site.openVisible(key, record);
    try {
      return checkBodySize(encoding.encode(visible, { procedure: "watch", part: "output", limits }), limits);
    } catch (error) {
      throw unsendableResult(ctx, "watch", error);
    }
  };
  async function* items(): AsyncGenerator<StreamItem> {
    for await (const told of watchCommits(site, ctx, key)) {
      const body = (told.bodies ??= new Map()).get(encoding.name) ?? encode(told);
      told.bodies.set(encoding.name, body);
      yield { body: ownCopy(await body), eventId: latestEventId };
    }
  }
  // A caller who may not read is refused the stream itself.
  await site.authorize?.(ctx, key, { record: (await site.load(key)).state });
  return { body: new Sink(), items: items() };
}
