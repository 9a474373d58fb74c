import type { Channel } from "../../src/channel/index.ts";
import { asNotDelivered, Context, DispatchError, notDelivered, overLimit } from "../../src/core/index.ts";
import type { Work } from "../../src/serving/index.ts";
import { answer, errorFrame, type Site } from "./answer.ts";
import { Link } from "./link.ts";
import { parseRequest } from "./request.ts";
import { greeting, readTag, withTag } from "./tags.ts";

/** The serving end of a channel. Tagged requests run at once; the others run and are answered one at a time. */
export class Responder {
  readonly #link: Link;
  readonly #work: Work;
  /** Every request runs under this, so that the end of the link cancels them all. */
  readonly #root: Context;
  readonly #tagged = new Map<number, Context>();
  readonly #unanswered = new Set<Promise<void>>();
  #line: Promise<void> = Promise.resolve();
  #hasGreeted = false;
  #isStopping = false;

  constructor(channel: Channel, work: Work) {
    this.#link = new Link(channel, (why) => this.#root.cancel(new DispatchError("cancelled", why)));
    this.#work = work;
    this.#root = new Context({ scope: { owner: work } });
  }

  listen(site: Site): void {
    this.#link.listen((frame) => this.#receive(frame, site));
  }

  /** Refuses new requests, answers those in flight until `ctx` expires, and closes the channel. */
  async stop(ctx: Context): Promise<void> {
    this.#isStopping = true;
    await ctx.race(Promise.all(this.#unanswered)).catch(() => {});
    await this.#work.drain(ctx);
    // The calls that are cancelled at the deadline get a moment to send their errors.
    await new Context({ timeout: 100 }).race(Promise.all(this.#unanswered)).catch(() => {});
    this.#link.close("the ETP inbound was stopped");
  }

  #receive(frame: Uint8Array, site: Site): void {
    const cancelled = readTag(frame, "Etp-Cancel");
    const id = readTag(frame, "Etp-Id");
    if (cancelled !== undefined) this.#tagged.get(cancelled)?.cancel();
    else if (id === undefined) this.#answerInTurn(frame, site);
    else if (this.#tagged.has(id)) this.#link.close(`the ETP peer used the id ${id} for two requests at once`);
    else this.#answerAtOnce(id, frame, site);
  }

  #isFull({ limits }: Site): boolean {
    return this.#unanswered.size >= limits.maxCallsInFlight;
  }

  /** Parses now, so that a refused message is not held while it waits for its turn. */
  #admit(frame: Uint8Array, site: Site): (ctx: Context) => Promise<Uint8Array> {
    try {
      if (this.#isStopping) throw notDelivered("the ETP inbound is stopping");
      if (this.#isFull(site))
        throw asNotDelivered(overLimit("the number of calls in flight", "maxCallsInFlight", site.limits));
      const request = parseRequest(frame, site.limits);
      request.headers.delete("etp-id");
      return (ctx) => answer(ctx, site, request);
    } catch (error) {
      return () => errorFrame(error);
    }
  }

  #answerInTurn(frame: Uint8Array, site: Site): void {
    // A refusal would have to wait in the line too, which would then have no bound.
    if (this.#isFull(site)) {
      this.#link.close(overLimit("the number of calls in flight", "maxCallsInFlight", site.limits).message);
      return;
    }
    const run = this.#admit(frame, site);
    this.#line = this.#sendWhenReady(this.#line.then(() => run(this.#root)));
  }

  #answerAtOnce(id: number, frame: Uint8Array, site: Site): void {
    const ctx = new Context({ parent: this.#root });
    this.#tagged.set(id, ctx);
    if (!this.#hasGreeted) {
      this.#hasGreeted = true;
      this.#link.send(greeting());
    }
    const response = this.#admit(frame, site)(ctx).finally(() => this.#tagged.delete(id));
    void this.#sendWhenReady(response.then((bytes) => withTag(bytes, "Etp-Reply-To", id)));
  }

  #sendWhenReady(response: Promise<Uint8Array>): Promise<void> {
    const sent: Promise<void> = response.then((bytes) => {
      this.#unanswered.delete(sent);
      this.#link.send(bytes);
    });
    this.#unanswered.add(sent);
    return sent;
  }
}
