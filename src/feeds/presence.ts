import { DispatchError, type Limits, overLimit, type Sink } from "../core/index.ts";
import type { Page, Update } from "../service/index.ts";
import { encodeUpdate } from "./items.ts";
import { sealPages } from "./relay-wire.ts";

/** Changes within this many milliseconds travel together. */
const pause = 50;
/** How long pages are given to come back to a home that has woken or restarted, before they count as gone. */
const gatheringTime = 2000;
/** How long pages outlast their stream where processes share presence: news of their next stream may be on its way. */
const movingTime = 500;

interface Reader {
  readonly secret: string;
}

interface Present {
  readonly secret: string;
  value: string | undefined;
  /** By stream, and the latest shows. A page that moves between processes is on two for a while, heard in any order. */
  readonly claims: Map<object, string>;
}

/** Who is at one address. It lives in memory alone, and holds a timer only while it has something to tell. */
export class Presence {
  /** Counts what has been told. A reader that is one behind gets the changes, and any other the whole list. */
  version = 0;
  /** Where processes share presence, this is set before any page comes, and secrets are kept as digests. */
  onSet: ((reader: Reader, pages: readonly Page[], isOwn: boolean) => void) | undefined;
  readonly #pages = new Map<string, Present>();
  readonly #admitted = new WeakSet<Reader>();
  readonly #remote = new Set<object>();
  readonly #owned = new Map<object, Set<string>>();
  readonly #changed = new Set<string>();
  readonly #limits: Limits;
  readonly #onTold: () => void;
  #length = 0;
  #changes: Sink | undefined;
  #whole: Sink | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #gathering: ReturnType<typeof setTimeout> | "over" | undefined;

  constructor(limits: Limits, onTold: () => void) {
    this.#limits = limits;
    this.#onTold = onTold;
  }

  /** A reader has a say only once `authorize` has let it in. */
  admit(reader: Reader): void {
    this.#admitted.add(reader);
  }

  admits(reader: Reader): boolean {
    return this.#admitted.has(reader);
  }

  /** Replaces the pages of one reader. A page moves to another reader, as when tabs hand over, only with its secret. */
  set(reader: Reader, pages: readonly Page[]): void {
    this.setSealed(reader, this.onSet ? sealPages(pages) : pages, true);
  }

  /** Likewise, for pages whose secrets are digests already. `isOwn` unless another process passed them on. */
  setSealed(reader: Reader, pages: readonly Page[], isOwn = false): void {
    if (!this.#fits(pages))
      throw overLimit("the size of an address's presence in bytes", "maxMessageBytes", this.#limits);
    if (!pages.every((page) => this.#isProven(page)))
      throw new DispatchError("permission-denied", "another page has that id");
    for (const [id] of pages)
      for (const owner of this.#pages.get(id)?.claims.keys() ?? [])
        if (owner !== reader && !this.#remote.has(owner)) this.#pages.get(id)?.claims.delete(owner);
    this.#replace(reader, pages);
    this.onSet?.(reader, pages, isOwn);
  }

  /** Its stream has ended. */
  leave(reader: Reader): void {
    if (this.onSet && this.#owned.has(reader)) setTimeout(() => this.set(reader, []), movingTime);
    else this.set(reader, []);
  }

  /** Replaces the pages of a stream that another process holds. */
  hear(stream: object, pages: readonly Page[]): void {
    const proven = pages.filter((page) => this.#isProven(page));
    if (!this.#fits(proven)) return;
    if (proven.length) this.#remote.add(stream);
    else this.#remote.delete(stream);
    this.#replace(stream, proven);
  }

  /** The first reader has come. If it has been here before, others are likely on their way. */
  begin(isReturning: boolean): void {
    this.#gathering ??= isReturning ? setTimeout(() => this.#tell(true), gatheringTime) : "over";
  }

  /** The last reader has left, so nobody is to be told. */
  rest(): void {
    for (const stream of this.#remote) this.hear(stream, []);
    for (const timer of [this.#timer, this.#gathering])
      if (timer !== undefined && timer !== "over") clearTimeout(timer);
    this.#timer = this.#gathering = this.#whole = undefined;
    this.#changed.clear();
  }

  /** What takes a reader from a version, or from none, to the present one. */
  since(version?: number): Sink {
    if (version === this.version - 1 && this.#changes) return this.#changes;
    const whole = (): Update => ({
      present: Array.from(this.#pages, ([id, { value }]) => [id, value as string]),
      isEveryone: this.#gathering === "over",
    });
    return (this.#whole ??= encodeUpdate(whole(), this.#limits));
  }

  /** The whole list must fit in one item, where a character can take three bytes. */
  #fits(pages: readonly Page[]): boolean {
    const growth = pages.reduce((sum, [id, , value]) => sum + sizeOf(value) - sizeOf(this.#pages.get(id)?.value), 0);
    return growth <= 0 || (this.#length + growth) * 3 <= this.#limits.maxMessageBytes;
  }

  #isProven([id, secret]: Page): boolean {
    return (this.#pages.get(id)?.secret ?? secret) === secret;
  }

  #replace(owner: object, pages: readonly Page[]): void {
    const left = this.#owned.get(owner) ?? new Set();
    for (const [id, secret, value] of pages) {
      left.delete(id);
      if (!this.#pages.has(id)) this.#pages.set(id, { secret, value: undefined, claims: new Map() });
      this.#claim(id, owner, value);
    }
    for (const id of left) this.#claim(id, owner, undefined);
    if (pages.length) this.#owned.set(owner, new Set(pages.map(([id]) => id)));
    else this.#owned.delete(owner);
    if (this.#changed.size) this.#timer ??= setTimeout(() => this.#tell(), pause);
  }

  #claim(id: string, owner: object, claim: string | undefined): void {
    const page = this.#pages.get(id);
    if (!page) return;
    if (page.claims.get(owner) !== claim) page.claims.delete(owner);
    if (claim !== undefined) page.claims.set(owner, claim);
    const value = [...page.claims.values()].at(-1);
    if (value === undefined) this.#pages.delete(id);
    if (value === page.value) return;
    this.#length += sizeOf(value) - sizeOf(page.value);
    page.value = value;
    this.#changed.add(id);
    this.#whole = undefined;
  }

  #tell(hasGathered = false): void {
    if (hasGathered) [this.#gathering, this.#whole] = ["over", undefined];
    else this.#timer = undefined;
    const present = Array.from(this.#changed, (id): [string, string?] => {
      const value = this.#pages.get(id)?.value;
      return value === undefined ? [id] : [id, value];
    });
    this.#changed.clear();
    this.#changes = hasGathered ? undefined : encodeUpdate({ present }, { ...this.#limits, maxMessageBytes: Infinity });
    this.version++;
    this.#onTold();
  }
}

function sizeOf(value: string | undefined): number {
  return value === undefined ? 0 : JSON.stringify(value).length + 80;
}
