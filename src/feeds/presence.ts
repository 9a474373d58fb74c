import { DispatchError, type Limits, overLimit, type Sink } from "../core/index.ts";
import type { Page, Update } from "../service/index.ts";
import { encodeUpdate } from "./items.ts";

/** Changes within this many milliseconds travel together. */
const pause = 50;
/** How long pages are given to come back to a home that has woken or restarted, before they count as gone. */
const gatheringTime = 2000;

/** Who is at one address. It lives in memory alone, and holds a timer only while it has something to tell. */
export class Presence {
  /** Counts what has been told. A reader that is one behind gets the changes, and any other the whole list. */
  version = 0;
  readonly #pages = new Map<string, { secret: string; value: string; owner: object }>();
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

  /** Replaces the pages of one reader. A page moves to another reader, as when tabs hand over, only with its secret. */
  set(owner: object, pages: readonly Page[]): void {
    // The whole list must fit in one item, where a character can take three bytes.
    const growth = pages.reduce((sum, [id, , value]) => sum + sizeOf(value) - sizeOf(this.#pages.get(id)?.value), 0);
    if (growth > 0 && (this.#length + growth) * 3 > this.#limits.maxMessageBytes)
      throw overLimit("the size of an address's presence in bytes", "maxMessageBytes", this.#limits);
    if (pages.some(([id, secret]) => (this.#pages.get(id)?.secret ?? secret) !== secret))
      throw new DispatchError("permission-denied", "another page has that id");
    const left = this.#owned.get(owner) ?? new Set();
    for (const [id, secret, value] of pages) {
      left.delete(id);
      this.#put(id, { secret, value, owner });
    }
    for (const id of left) if (this.#pages.get(id)?.owner === owner) this.#put(id, undefined);
    if (pages.length) this.#owned.set(owner, new Set(pages.map(([id]) => id)));
    else this.#owned.delete(owner);
    if (this.#changed.size) this.#timer ??= setTimeout(() => this.#tell(), pause);
  }

  /** The first reader has come. If it has been here before, others are likely on their way. */
  begin(isReturning: boolean): void {
    this.#gathering ??= isReturning ? setTimeout(() => this.#tell(true), gatheringTime) : "over";
  }

  /** The last reader has left, so nobody is to be told. */
  rest(): void {
    for (const timer of [this.#timer, this.#gathering])
      if (timer !== undefined && timer !== "over") clearTimeout(timer);
    this.#timer = this.#gathering = this.#whole = undefined;
    this.#changed.clear();
  }

  /** What takes a reader from a version, or from none, to the present one. */
  since(version?: number): Sink {
    if (version === this.version - 1 && this.#changes) return this.#changes;
    const whole = (): Update => ({
      present: Array.from(this.#pages, ([id, { value }]) => [id, value]),
      isEveryone: this.#gathering === "over",
    });
    return (this.#whole ??= encodeUpdate(whole(), this.#limits));
  }

  #put(id: string, page: { secret: string; value: string; owner: object } | undefined): void {
    const old = this.#pages.get(id)?.value;
    if (page) this.#pages.set(id, page);
    else this.#pages.delete(id);
    if (old === page?.value) return;
    this.#length += sizeOf(page?.value) - sizeOf(old);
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
