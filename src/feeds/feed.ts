import { attachmentBytes, type Limits, type Sink } from "../core/index.ts";
import type { Update } from "../service/index.ts";
import { encodeUpdate } from "./items.ts";
import { Presence } from "./presence.ts";

/** What is kept for readers that fall behind or reconnect. One that needs more starts again from a snapshot. */
const history = { updates: 1000, bytes: 1_048_576 };

/** An address as one commit left it. */
export interface Content {
  readonly record: Uint8Array | undefined;
  /** The state without its hidden keys. */
  readonly visible: unknown;
  /** The whole state, read-only, for `authorize`. */
  whole?: Promise<unknown> | undefined;
  snapshot?: Sink | undefined;
}

interface Entry {
  readonly from: string;
  readonly update: Update;
  readonly bytes: number;
  /** Its encodings, by the collections whose rows each holds. */
  readonly bodies: Map<string, Sink>;
}

/** The recent updates of one address, and who reads them. Each update is encoded once, and each reader keeps only a count. */
export class Feed {
  /** Oldest first. A replica that opens anew has two for a moment, with one secret. */
  readonly readers: Set<{ readonly secret: string; wake(): void }> = new Set();
  readonly presence: Presence;
  content: Content;
  /** The position, and the store's own revision and token for it. */
  at: string;
  revision: number;
  token: string | undefined;
  /** The number of updates so far. */
  count = 0;
  /** It has missed a commit, so its readers must open anew. */
  hasEnded = false;
  idleSince: number = Date.now();
  readonly #limits: Limits;
  readonly #entries: Entry[] = [];
  #bytes = 0;

  constructor(start: Pick<Feed, "content" | "at" | "revision" | "token">, limits: Limits) {
    ({ content: this.content, at: this.at, revision: this.revision, token: this.token } = start);
    this.#limits = limits;
    this.presence = new Presence(limits, () => this.#wake());
  }

  /** Roughly what it holds. */
  get bytes(): number {
    return (this.#bytes + (this.content.record?.length ?? 0)) * 3 + 2000;
  }

  /** It throws if the update cannot travel. */
  add(update: Update & { at: string }, content: Content): void {
    const body = encodeUpdate(update, this.#limits);
    const bytes = body.data.length + attachmentBytes(body.files);
    this.#entries.push({ from: this.at, update, bytes, bodies: new Map([[namesOf(update.rows), body]]) });
    this.#bytes += bytes;
    while (this.#entries.length > history.updates || (this.#entries.length > 1 && this.#bytes > history.bytes))
      this.#bytes -= (this.#entries.shift() as Entry).bytes;
    [this.at, this.content] = [update.at, content];
    this.count++;
    this.#wake();
  }

  /** The count at a position, if all updates since are kept. */
  countAt(position: string | undefined): number | undefined {
    if (position === this.at) return this.count;
    const index = this.#entries.findLastIndex(({ from }) => from === position);
    return index < 0 ? undefined : this.count - this.#entries.length + index;
  }

  /** The update that follows a count, with the rows of these collections, if it is kept. */
  after(count: number, collections: ReadonlySet<string>): Sink | undefined {
    const entry = this.#entries[count - this.count + this.#entries.length];
    if (!entry) return undefined;
    const { update, bodies } = entry;
    const rows = update.rows?.filter(([collection]) => collections.has(collection));
    const names = namesOf(rows);
    if (!bodies.has(names)) bodies.set(names, encodeUpdate({ ...update, rows: rows ?? [] }, this.#limits));
    return bodies.get(names);
  }

  end(): void {
    this.hasEnded = true;
    this.#wake();
  }

  #wake(): void {
    for (const reader of this.readers.values()) reader.wake();
  }
}

function namesOf(rows: Update["rows"]): string {
  return rows ? [...new Set(rows.map(([collection]) => collection))].join("\0") : "";
}
