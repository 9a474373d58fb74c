import { digestOf, toUtf8 } from "../bytes/index.ts";
import { Feeds, Relay } from "../feeds/index.ts";
import type { Chores } from "../serving/index.ts";
import { nameOf } from "../store/index.ts";
import type { Codec } from "./codec.ts";
import { nameOfRow } from "./collections.ts";
import type { EntityOptions } from "./options.ts";
import type { Site } from "./site.ts";

/** The feeds of an entity that has `replicate`. */
export function feedsOf(name: string, site: Site, options: EntityOptions<unknown>, chores: Chores): Feeds | undefined {
  if (!options.replicate) return undefined;
  const { store, limits, bounds, keepIds, hidden, rowCodecs, authorize } = site;
  const relay = store.joinTopic && new Relay(name, store, limits);
  if (relay) chores.all.push(relay);
  return new Feeds({
    store,
    relay,
    limits,
    chores,
    keepIds,
    hidden,
    authorize,
    maxWindowRows: bounds.maxWindowRows,
    maxPresenceBytes: bounds.maxPresenceBytes,
    collections: [...rowCodecs.keys()].filter((name) => !hidden.includes(name)),
    shape: digestOf(toUtf8(JSON.stringify([options.version, options.collections, hidden]))).slice(0, 6),
    openVisible: (key, record) => site.openVisible(key, record),
    openRow: async (key, collection, row, record) =>
      (await (rowCodecs.get(collection) as Codec).open(nameOfRow(collection, row, nameOf(key)), record)).value,
    hold: (ctx, key, work) => site.hold(ctx, key, work),
  });
}
