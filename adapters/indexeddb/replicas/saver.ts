// Two rules keep an edit from showing twice or not at all after a crash. A call leaves the line only in the transaction
// that stores a state which includes it. And what is known of all earlier calls is stored before one is first sent.
import { attachmentBytes, backoffDelay, type Context, DispatchError, sleep } from "../../../src/core/index.ts";
import type { Call, Change, Copy } from "../../replica/copy.ts";
import { encode } from "../../replica/values.ts";
import { KeyTaken } from "../database.ts";
import { type Cached, type Moment, packBody, packHead } from "./packing.ts";
import type { Session } from "./session.ts";
import { type Key, type Mark, type Placed, passFence, type Stores } from "./tables.ts";

/** @internal One tab's spell as the leader of one address. */
export interface Term {
  readonly session: Session;
  readonly generation: string;
  readonly key: Key;
  readonly id: string;
  /** It is cancelled when another tab has taken over. */
  readonly ctx: Context;
}

/** Milliseconds for which changes of the state gather. A large state waits longer. */
const pause = (bytes: number): number => 200 + bytes / 2000;
/** What an address costs beside its state. */
const overhead = 1000;
const attempts = 6;

/** @internal Writes the leader's copy of an address to the disk. */
export class Saver {
  /** The place that was taken to begin the term, and holds no call. */
  spare = 0;
  readonly #term: Term;
  readonly #copy: Copy;
  readonly #now: () => Moment;
  readonly #rows = new Map<string, Placed>();
  /** The rows that the disk lacks. */
  readonly #unsaved = new Set<Placed>();
  /** The state on the disk, or `null` if that is not known. */
  #saved: Cached["confirmed"] | null = null;
  #bytes = 0;
  #era: number;
  #isDue = false;

  constructor(term: Term, copy: Copy, now: () => Moment) {
    this.#term = term;
    this.#copy = copy;
    this.#now = now;
    this.#era = term.session.tables.database.era;
    // The page may be closing. If another tab leads already, the fence refuses this.
    term.ctx.onCancel(() => this.#isDue && void this.#write(true).catch(() => {}));
  }

  /** A call that is on the disk. */
  know(row: Placed): void {
    this.#rows.set(row.call.id, row);
  }

  placeOf(id: string): number {
    return (this.#rows.get(id) as Placed).place;
  }

  hear({ call, removes = [], forgets, updates }: Change): void {
    if (call) this.#set(call);
    for (const id of removes) this.#set((this.#rows.get(id) as Placed).call);
    if (forgets) void this.#save(true);
    else if ((call || removes.length || updates?.some(({ at }) => at)) && !this.#isDue) {
      this.#isDue = true;
      sleep(this.#term.ctx, pause(this.#bytes)).then(
        () => this.#save(true),
        () => {},
      );
    }
  }

  /** Stores this call and all that is known of the others. A disk that keeps failing does not hold up the line. */
  keep(call: Call): Promise<void> {
    this.#set(call);
    return this.#save(false);
  }

  #set(call: Call): void {
    const old = this.#rows.get(call.id) as Placed;
    const row = { place: old.place, call };
    this.#rows.set(call.id, row);
    this.#unsaved.delete(old);
    this.#unsaved.add(row);
  }

  async #save(withState: boolean): Promise<void> {
    const { ctx, session, generation } = this.#term;
    let maxBytes = session.maxBytes;
    for (let attempt = 0; attempt < attempts && !ctx.cancelled; attempt++) {
      try {
        await this.#write(withState, maxBytes);
        if (withState) await session.tables.trim(generation, session.maxBytes);
        return;
      } catch (error) {
        if (error instanceof KeyTaken) {
          ctx.cancel();
          return session.check().catch(() => {});
        }
        // The cache gives way, so that the calls that are done with can go.
        if (error instanceof DispatchError && error.code === "resource-exhausted") maxBytes = 0;
        await sleep(ctx, backoffDelay({ first: 20, max: 1000 }, attempt)).catch(() => {});
      }
    }
  }

  async #write(withState: boolean, maxBytes = this.#term.session.maxBytes): Promise<void> {
    const { session, generation, key, id } = this.#term;
    let onWritten = (): void => {};
    if (withState) this.#isDue = false;
    // Each transaction takes what is unsaved when it begins, so none can undo a later one.
    await session.tables.write(generation, (stores) => {
      passFence(stores, key, id);
      stores.line.delete(this.spare);
      const { era } = session.tables.database;
      // The site's data may have been cleared, and only this tab still has the calls.
      const isAnew = era !== this.#era;
      if (isAnew) this.#saved = null;
      const rows = [...(isAnew ? this.#rows.values() : this.#unsaved)];
      const finished = rows.filter((row) => this.#putCall(stores, row, withState, isAnew));
      const { confirmed } = this.#copy;
      if (withState) this.#putState(stores, maxBytes);
      onWritten = () => {
        this.#era = era;
        if (withState) this.#saved = confirmed;
        for (const row of finished) {
          if (this.#unsaved.delete(row) && !this.#copy.calls.has(row.call.id)) this.#rows.delete(row.call.id);
        }
      };
    });
    onWritten();
  }

  /** It gives whether that is all there is to write of the call. */
  #putCall({ line, bodies }: Stores, { place, call }: Placed, withState: boolean, withBody: boolean): boolean {
    const isRemoved = !this.#copy.calls.has(call.id);
    const isDismissed = isRemoved && call.error !== undefined;
    const isApplied = isRemoved && !isDismissed;
    if (isApplied && withState) line.delete(place);
    else line.put({ ...packHead(call), isIncluded: undefined, place, key: this.#term.key, isDismissed });
    if (isDismissed || (isApplied && withState)) bodies.delete(call.id);
    else if (withBody) bodies.put(packBody(call.body), call.id);
    return withState || !isApplied;
  }

  #putState({ states, marks }: Stores, maxBytes: number): void {
    const { key, session } = this.#term;
    const { confirmed, sizes, calls } = this.#copy;
    if (confirmed !== this.#saved || maxBytes === 0) {
      const body = encode({ confirmed, sizes } satisfies Cached);
      this.#bytes = body.data.length + attachmentBytes(body.files);
      if (confirmed && this.#bytes + overhead <= maxBytes) states.put(packBody(body), key);
      else states.delete(key);
    }
    const waiting = [...calls.values()].flatMap(({ id, isIncluded }) => (isIncluded ? [] : id));
    const bytes = overhead + (this.#bytes + overhead <= maxBytes ? this.#bytes : 0);
    const revision = confirmed?.revision;
    marks.put({ ...this.#now(), key, version: session.version, revision, bytes, waiting } satisfies Mark, key);
  }
}
