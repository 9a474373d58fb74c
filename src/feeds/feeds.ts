import { isBytes, sameBytes } from "../bytes/index.ts";
import type { Context } from "../core/index.ts";
import { blobContents, builtInOf, diff, itemsOf } from "../encodings/index.ts";
import type { Update } from "../service/index.ts";
import {
  askStore,
  type EntityCommit,
  type EntityKey,
  RowBuffer,
  type RowChange,
  type StoredEntity,
} from "../store/index.ts";
import { type Content, Feed } from "./feed.ts";
import type { FeedSource } from "./source.ts";
import { callsOf, changesSince, isNews, newToken, readStamp, stamped } from "./stamp.ts";

/** A feed outlasts its readers, so that they catch up when they are back. It holds no timer for that. */
const idle = { time: 60_000, bytes: 33_554_432 };

/** What one or several commits did. */
interface News {
  readonly state: Uint8Array | undefined;
  readonly revision: number;
  readonly token: string | undefined;
  readonly calls: readonly string[];
  readonly rows: readonly RowChange[];
  readonly clearsRows?: boolean | undefined;
}

/** The feeds of one entity's addresses. Whoever changes one holds its address. */
export class Feeds {
  readonly source: FeedSource;
  readonly #feeds = new Map<string, Feed>();
  /** Those with no reader and what each was last found to hold, the longest unused first. */
  readonly #idle = new Map<string, number>();
  readonly #stale = new Set<Feed>();
  #idleBytes = 0;

  constructor(source: FeedSource) {
    this.source = source;
  }

  find(address: string): Feed | undefined {
    return this.#feeds.get(address);
  }

  /** The feed for an address as it was just loaded. */
  async open(key: EntityKey, stored: StoredEntity): Promise<Feed> {
    await this.#catchUp(key, stored);
    const known = this.#feeds.get(key.address);
    if (known) return known;
    const { store, shape, limits } = this.source;
    const { revision, state } = stored;
    const token = (await readStamp(store, key, revision))?.token;
    const { content, isStored } = await this.#read(key, state);
    // `state` and `migrate` need not give the same twice.
    const feed = new Feed({ content, revision, token, at: token && isStored ? token + shape : newToken() }, limits);
    this.#feeds.set(key.address, feed);
    return feed;
  }

  /** To be called when a feed has gained or lost a reader. */
  count(address: string, feed: Feed): void {
    this.source.relay?.attend(address, feed);
    if (feed.readers.size === 0) {
      feed.presence.rest();
      feed.idleSince = Date.now();
      feed.content.whole = feed.content.snapshot = undefined;
    }
    this.#weigh(address, feed);
  }

  /** Makes a commit, and tells the address's readers. */
  async commit(
    key: EntityKey,
    stored: StoredEntity,
    given: EntityCommit,
    write: (commit: EntityCommit) => Promise<void>,
  ): Promise<void> {
    const { store, chores } = this.source;
    const { address } = key;
    await this.#tolerate(address, async () => {
      if (chores.expectsReaders && !this.#feeds.has(address)) await this.open(key, stored);
      else await this.#catchUp(key, stored);
    });
    const [commit, token] = await stamped(store, key, given);
    await write(commit);
    const feed = this.#feeds.get(address);
    if (!feed) return;
    const { state, revision, clearsRows, rows = [] } = commit;
    if (!isNews(commit)) feed.revision = revision;
    else
      await this.#tolerate(address, () =>
        this.#publish(key, feed, { state, revision, token, clearsRows, rows, calls: callsOf(commit) }),
      );
    this.#weigh(address, feed);
  }

  /** Another process has committed to this address, or may have to any. */
  hear(ctx: Context, entity: string, address: string | undefined): void {
    const { store, hold } = this.source;
    for (const each of address === undefined ? [...this.#feeds.keys()] : [address]) {
      const [feed, key] = [this.#feeds.get(each), { entity, address: each }];
      if (!feed?.readers.size || this.#stale.has(feed)) continue;
      this.#stale.add(feed);
      void this.#tolerate(each, () =>
        hold(ctx, key, async () => {
          this.#stale.delete(feed);
          await this.#catchUp(key, await askStore(key, () => store.load(key, undefined)));
        }),
      ).then(() => feed.hasEnded && this.#stale.delete(feed));
    }
  }

  /** What goes wrong here must not fail a call. The readers open anew, and then meet it themselves if it lasts. */
  #tolerate(address: string, work: () => Promise<void>): Promise<void> {
    const feed = this.#feeds.get(address);
    return work().catch(() => void (feed === this.#feeds.get(address) && this.#end(address)));
  }

  async #catchUp(key: EntityKey, { revision, state }: StoredEntity): Promise<void> {
    const feed = this.#feeds.get(key.address);
    if (!feed || feed.revision === revision) return;
    const stamp = await readStamp(this.source.store, key, revision);
    const token = stamp?.token;
    if (token === feed.token && sameBytes(state, feed.content.record)) return void (feed.revision = revision);
    const changes = stamp && changesSince(stamp, feed.token);
    if (!changes) return this.#end(key.address);
    const buffer = new RowBuffer(this.source.store, key);
    const rows = await Promise.all(
      changes.rows.map(async ([collection, key]) => ({ collection, key, record: await buffer.get(collection, key) })),
    );
    await this.#publish(key, feed, { state, revision, token, rows, calls: changes.calls }).catch(() =>
      this.#end(key.address),
    );
  }

  async #publish(
    key: EntityKey,
    feed: Feed,
    { state, revision, token, calls, rows: changes, clearsRows }: News,
  ): Promise<void> {
    const { collections, openRow, limits, shape } = this.source;
    const shown = changes.filter(({ collection }) => collections.includes(collection));
    if (
      shown.reduce((bytes, { key, record }) => bytes + key.length + (record?.length ?? 0), 0) > limits.maxMessageBytes
    )
      return this.#end(key.address);
    const rows: [string, string, unknown?][] = [];
    for (const { collection, key: row, record } of shown)
      rows.push(record ? [collection, row, await openRow(key, collection, row, record)] : [collection, row]);
    const content = sameBytes(state, feed.content.record) ? feed.content : (await this.#read(key, state)).content;
    const patch = diff(feed.content.visible, content.visible);
    const update: Update & { at: string } = {
      ...(patch && { patch }),
      ...(clearsRows && { clearsRows }),
      ...(rows.length > 0 && { rows }),
      ...(calls.length > 0 && { calls }),
      at: token ? token + shape : newToken(),
      revision,
    };
    feed.add(update, content);
    [feed.revision, feed.token] = [revision, token];
  }

  async #read(key: EntityKey, record: Uint8Array | undefined): Promise<{ content: Content; isStored: boolean }> {
    const { visible, isStored } = await this.source.openVisible(key, record);
    // Past its head, only a record with files holds a zero. A Blob is compared by its bytes, or it would travel with each change.
    if (record?.includes(0, 40))
      for (const blob of blobsIn(visible)) blobContents.set(blob, new Uint8Array(await blob.arrayBuffer()));
    return { content: { record, visible }, isStored };
  }

  #end(address: string): void {
    this.#feeds.get(address)?.end();
    this.#feeds.delete(address);
    this.#setIdle(address, undefined);
  }

  #setIdle(address: string, bytes: number | undefined): void {
    this.#idleBytes += (bytes ?? 0) - (this.#idle.get(address) ?? 0);
    if (bytes === undefined) this.#idle.delete(address);
    else this.#idle.set(address, bytes);
  }

  #weigh(address: string, feed: Feed): void {
    if (feed !== this.#feeds.get(address)) return;
    this.#setIdle(address, feed.readers.size ? undefined : feed.bytes);
    for (const oldest of this.#idle.keys()) {
      const isRecent = Date.now() - (this.#feeds.get(oldest) as Feed).idleSince < idle.time;
      if (isRecent && this.#idleBytes <= idle.bytes) break;
      this.#end(oldest);
    }
  }
}

function blobsIn(value: unknown): Blob[] {
  if (typeof value !== "object" || !value || isBytes(value)) return [];
  return itemsOf(value)?.flatMap(blobsIn) ?? (builtInOf(value) === "Blob" ? [value as Blob] : []);
}
