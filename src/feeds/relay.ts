// Each process tells the others of its own pages, and keeps all of theirs, so a first reader needs to ask nobody. Notices
// may be lost: a gap in a sender's count brings a whole notice, and silence takes its pages away.
import { fromUtf8, randomId, toUtf8 } from "../bytes/index.ts";
import { type Context, DispatchError, type Limits, overLimit, toDispatchError } from "../core/index.ts";
import type { Page } from "../service/index.ts";
import type { Chore } from "../serving/index.ts";
import type { EntityStore } from "../store/index.ts";
import type { Feed } from "./feed.ts";
import { type Answer, type Notice, type StreamPages, seal, sealPages, topicOf } from "./relay-wire.ts";
import { Roster } from "./roster.ts";

/** Milliseconds between two notices at least, and at most while the process has pages. */
const [pause, beat] = [25, 1000];
/** How long a presence call waits for the process that holds its stream. The replica then makes it again. */
const answerTime = 2000;

type Join = NonNullable<EntityStore["joinTopic"]>;

/** Shares one entity's presence with the other processes of its store. It is silent while no page has any. */
export class Relay implements Chore {
  readonly #join: (listener: Parameters<Join>[1]) => ReturnType<Join>;
  readonly #limits: Limits;
  readonly #roster = new Roster((stream) => this.#feeds.get(stream.address)?.presence.hear(stream, stream.pages));
  /** Those with readers, by the digests of their addresses. */
  readonly #feeds = new Map<string, Feed>();
  /** One for each reader that has been let in. */
  readonly #streams = new WeakMap<object, StreamPages>();
  readonly #withPages = new Set<StreamPages>();
  readonly #waiting = new Map<number, (error?: DispatchError) => void>();
  #waitingLength = 0;
  #unsent = nothing();
  #topic: ReturnType<Join> | undefined;
  #name = "";
  #lastId = 0;
  #count = 0;
  #isWholeDue = true;
  #isNoticeDue = false;
  #isStopped = false;
  #sending: Promise<void> | undefined;
  #beating: Promise<void> | undefined;

  constructor(entity: string, store: EntityStore, limits: Limits) {
    this.#join = (listener) => (store.joinTopic as Join)(topicOf(entity), listener);
    this.#limits = limits;
  }

  async wake(): Promise<void> {
    if (this.#topic || this.#isStopped) return;
    this.#name = randomId();
    try {
      this.#topic = this.#join((bytes) => this.#hear(JSON.parse(fromUtf8(bytes))));
    } catch (error) {
      console.error("isodispatch: the store's joinTopic failed, so presence stays in this process:", error);
    }
  }

  async stop(ctx: Context): Promise<void> {
    if (this.#isStopped) return;
    if (this.#withPages.size) this.#send();
    this.#isStopped = this.#isWholeDue = true;
    this.#withPages.clear();
    await ctx.race(Promise.resolve(this.#sending)).catch(ignore);
    this.#topic?.leave();
    this.#topic = undefined;
  }

  /** To be called when a feed has gained or lost a reader. */
  attend(name: string, feed: Feed): void {
    const address = seal(name);
    const isKnown = this.#feeds.get(address) === feed;
    if (isKnown && !feed.readers.size) this.#feeds.delete(address);
    if (isKnown || !feed.readers.size || feed.hasEnded) return;
    void this.wake();
    this.#feeds.set(address, feed);
    feed.presence.onSet = (reader, pages, isOwn) => {
      const known = this.#streams.get(reader);
      const stream = known ?? { id: ++this.#lastId, address, reader: seal(reader.secret), pages: [] };
      this.#streams.set(reader, stream);
      this.#announce(stream, pages, Boolean(known) && isOwn && feed.readers.has(reader as never));
    };
    for (const stream of this.#roster.at(address)) feed.presence.hear(stream, stream.pages);
  }

  /** Takes a presence call to the process that holds its stream. Its answer keeps one page's calls in order. */
  async forward(address: string, reader: string, pages: readonly Page[]): Promise<void> {
    void this.wake();
    const call: StreamPages = {
      id: ++this.#lastId,
      address: seal(address),
      reader: seal(reader),
      pages: sealPages(pages),
    };
    const { length } = JSON.stringify(call);
    if (this.#waitingLength + length > this.#limits.maxMessageBytes)
      throw overLimit("the size of the presence on its way to other processes", "maxMessageBytes", this.#limits);
    this.#waitingLength += length;
    this.#unsent.calls.add(call);
    this.#send();
    let timer: ReturnType<typeof setTimeout> | undefined;
    const error = await new Promise<DispatchError | undefined>((settle) => {
      this.#waiting.set(call.id, settle);
      const silence = () => new DispatchError("unavailable", "no process has answered for this replica's stream");
      timer = setTimeout(() => settle(silence()), answerTime);
    });
    clearTimeout(timer);
    this.#waiting.delete(call.id);
    this.#unsent.calls.delete(call);
    this.#waitingLength -= length;
    if (error) throw error;
  }

  #announce(stream: StreamPages, pages: readonly Page[], isCalled: boolean): void {
    if (this.#isStopped || !(pages.length || stream.pages.length)) return;
    stream.pages = pages;
    stream.isCalled = isCalled || undefined;
    if (pages.length) this.#withPages.add(stream);
    else this.#withPages.delete(stream);
    this.#unsent.streams.add(stream);
    this.#send();
    this.#beating ??= this.#keepBeat();
  }

  #hear(notice: Notice): void {
    const { from, streams, asks = [], calls = [], answers = [] } = notice;
    if (from === this.#name || this.#isStopped) return;
    const unsent = this.#unsent;
    if (this.#roster.hear(notice)) unsent.asks.push(from);
    this.#beating ??= this.#keepBeat();
    for (const stream of streams) if (stream.isCalled) this.#apply(stream);
    for (const call of calls) {
      const outcome = this.#apply(call);
      if (outcome === "set") unsent.answers.push([from, call.id]);
      else if (outcome) unsent.answers.push([from, call.id, outcome.code, outcome.message]);
    }
    for (const [to, id, code, message = ""] of answers)
      if (to === this.#name) this.#waiting.get(id)?.(code && new DispatchError(code, message));
    const isAsked = asks.includes(this.#name);
    this.#isWholeDue ||= isAsked;
    if (isAsked || unsent.asks.length || unsent.answers.length) this.#send();
  }

  /** Sets the pages of that reader's streams, if this process has any. */
  #apply({ address, reader, pages }: StreamPages): "set" | DispatchError | undefined {
    const feed = this.#feeds.get(address);
    // A stream whose opening had its pages refused is not among the known ones.
    const readers = [...(feed?.readers ?? [])].filter(
      (each) => feed?.presence.admits(each) && (this.#streams.get(each)?.reader ?? seal(each.secret)) === reader,
    );
    if (readers.length === 0) return undefined;
    try {
      for (const each of readers) feed?.presence.setSealed(each, pages);
      return "set";
    } catch (error) {
      return toDispatchError(error);
    }
  }

  async #keepBeat(): Promise<void> {
    do {
      await idle(beat);
      this.#roster.beat();
      if (this.#withPages.size) this.#send();
    } while (!this.#isStopped && (this.#withPages.size || !this.#roster.isEmpty));
    this.#beating = undefined;
  }

  #send(): void {
    this.#isNoticeDue = true;
    this.#sending ??= this.#sendWhileDue();
  }

  /** One notice at a time, so a slow store gets only the newest values. */
  async #sendWhileDue(): Promise<void> {
    await undefined;
    while (this.#isNoticeDue && this.#topic) {
      this.#isNoticeDue = false;
      try {
        await this.#topic.send(toUtf8(JSON.stringify(this.#takeNotice())));
      } catch {
        // The others see the gap.
      }
      await new Promise((resolve) => setTimeout(resolve, pause));
    }
    this.#sending = undefined;
  }

  #takeNotice(): Notice {
    const { streams: changed, calls, asks, answers } = this.#unsent;
    const isWhole = this.#isWholeDue;
    const all = this.#isStopped ? [] : new Set([...(isWhole ? this.#withPages : []), ...changed]);
    const streams = Array.from(all, (stream) => ({ ...stream }));
    for (const stream of changed) stream.isCalled = undefined;
    this.#unsent = nothing();
    // With no pages it falls silent, and the others forget it.
    this.#isWholeDue = this.#withPages.size === 0;
    return { from: this.#name, count: ++this.#count, streams, isWhole, asks, calls: [...calls], answers };
  }
}

function nothing(): { streams: Set<StreamPages>; calls: Set<StreamPages>; asks: string[]; answers: Answer[] } {
  return { streams: new Set(), calls: new Set(), asks: [], answers: [] };
}

/** A wait that keeps no process alive. */
function idle(ms: number): Promise<void> {
  return new Promise((resolve) => {
    const timer: unknown = setTimeout(resolve, ms);
    if (typeof timer === "number") (globalThis as { Deno?: { unrefTimer(id: number): void } }).Deno?.unrefTimer(timer);
    else (timer as { unref?(): void }).unref?.();
  });
}

function ignore(): void {}
