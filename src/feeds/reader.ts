import { type Context, type Message, type Reply, Sink, type StreamItem } from "../core/index.ts";
import { hashOfKey, type Update, type WantedRows } from "../service/index.ts";
import { scopeOf } from "../serving/index.ts";
import { askStore, type EntityKey, RowBuffer } from "../store/index.ts";
import type { Feed } from "./feed.ts";
import type { Feeds } from "./feeds.ts";
import { encodeUpdate, ownCopy } from "./items.ts";
import { admitPages, readOpening } from "./opening.ts";
import type { FeedSource } from "./source.ts";

/** The rows of one window that one opening brings. A replica that wants more opens again. */
const pageBytes = 524_288;

/** Any event id lets a stopping server send the stream elsewhere. */
const toItem = (body: Sink): StreamItem => ({ body: ownCopy(body), eventId: "r" });

/** Opens one replica's stream. */
export function serveReplica(feeds: Feeds, ctx: Context, message: Message, key: EntityKey): Promise<Reply> {
  const { source } = feeds;
  const { store, limits, keepIds, authorize } = source;
  const { reader: secret, since, windows, doubts, pages } = readOpening(message, source, limits);
  const collections = new Set(windows.map(([name]) => name));
  const load = (callId?: string) => askStore(key, () => store.load(key, callId));

  // With the address held, so that the state, the rows and the verdict on each call are of one moment.
  return source.hold(ctx, key, async () => {
    const feed = await feeds.open(key, await load());
    const reader = { secret, wake(): void {} };
    feed.readers.add(reader);
    feeds.count(key.address, feed);
    const leave = (): void => {
      if (!feed.readers.delete(reader)) return;
      feed.presence.leave(reader);
      feeds.count(key.address, feed);
    };
    scopeOf(ctx).onEnd = leave;
    await authorize?.(ctx, key, feed.content);

    const calls: string[] = [];
    for (const id of doubts) if ((await load(id)).call) calls.push(id);
    const opening = [encodeUpdate({ calls, keepIds }, limits)];
    const start = feed.countAt(since);
    if (start === undefined) {
      const snapshot = { state: feed.content.visible, hidden: source.hidden.map(hashOfKey) };
      opening.push((feed.content.snapshot ??= encodeUpdate({ snapshot }, limits)));
    } else for (let count = start; count < feed.count; count++) opening.push(feed.after(count, collections) as Sink);
    for (const [name, last, ...held] of windows) {
      const older = await olderRows(source, key, start === undefined ? [name, last] : [name, last, ...held]);
      if (older) opening.push(encodeUpdate({ older }, limits));
    }
    feed.presence.begin(since !== undefined || source.chores.expectsReaders === true);
    feed.presence.admit(reader);
    try {
      feed.presence.set(reader, admitPages(pages, source)[0]);
    } catch {
      // The replica finds its page missing and tells it again, and that call gets the refusal.
    }
    opening.push(feed.presence.since(), encodeUpdate({ at: feed.at, revision: feed.revision, isReady: true }, limits));

    let { count } = feed;
    let { version } = feed.presence;
    let allowedUpTo = count;
    async function* items(): AsyncGenerator<StreamItem> {
      const stopListening = ctx.onCancel(() => reader.wake());
      try {
        while (opening.length) yield toItem(opening.shift() as Sink);
        while (!feed.hasEnded && !ctx.cancelled) {
          if (authorize && allowedUpTo < feed.count && count === allowedUpTo) {
            allowedUpTo = feed.count;
            await authorize(ctx, key, feed.content);
          } else if (count < feed.count) {
            const body = feed.after(count++, collections);
            if (!body) return;
            yield toItem(body);
          } else if (version !== feed.presence.version) {
            const body = feed.presence.since(version);
            version = feed.presence.version;
            yield toItem(body);
          } else await new Promise<void>((resolve) => (reader.wake = resolve));
        }
      } finally {
        stopListening();
      }
    }
    return { body: new Sink(), items: items() };
  });
}

async function olderRows(
  { store, openRow }: FeedSource,
  key: EntityKey,
  [collection, last, has, before]: WantedRows,
): Promise<Update["older"]> {
  const wanted = last - (has ?? 0);
  if (wanted <= 0 && has !== undefined) return undefined;
  const found = await new RowBuffer(store, key).list({
    collection,
    before: before ?? undefined,
    reverse: true,
    limit: wanted + 1,
    maxBytes: pageBytes,
  });
  const rows: { key: string; value: unknown }[] = [];
  let bytes = 0;
  for (const { key: row, record } of found.slice(0, wanted)) {
    bytes += row.length + record.length;
    if (bytes > pageBytes && rows.length > 0) break;
    rows.push({ key: row, value: await openRow(key, collection, row, record) });
  }
  return [collection, rows.reverse(), found.length === rows.length && bytes <= pageBytes];
}

/** Changes the pages of an open stream. That stream was authorized, and its secret is the proof. */
export async function servePresence(feeds: Feeds, message: Message, { address }: EntityKey): Promise<Reply> {
  const { reader: secret, pages } = readOpening(message, feeds.source, feeds.source.limits);
  const feed: Feed | undefined = feeds.find(address);
  const [fitting, refusal] = admitPages(pages, feeds.source);
  // Openings can overtake each other, so any of these may be the stream that lasts.
  const readers = [...(feed?.readers ?? [])].filter(
    (reader) => reader.secret === secret && feed?.presence.admits(reader),
  );
  for (const reader of readers) feed?.presence.set(reader, fitting);
  if (readers.length === 0) await feeds.source.relay?.forward(address, secret, fitting);
  if (refusal) throw refusal;
  return { body: encodeUpdate({}, feeds.source.limits) };
}
