import type { Channel } from "../../src/channel/index.ts";
import {
  asNotDelivered,
  type Context,
  type Limits,
  notDelivered,
  outcomeUnknown,
  overLimit,
} from "../../src/core/index.ts";
import { Link } from "./link.ts";
import { cancellation, readTag, withTag } from "./tags.ts";

interface Pending {
  /** Gets the response, or nothing if the link ends first. */
  settle(frame?: Uint8Array): void;
  abandoned?: "cancelled" | "expired";
}

/** The caller's end of a channel. It pairs responses with requests: by tag if the peer sends tags, else by order. */
export class Exchanges {
  readonly #link: Link;
  readonly #limits: Limits;
  /** Oldest first. */
  readonly #pending = new Map<number, Pending>();
  #lastId = 0;
  #peerTags = false;

  constructor(channel: Channel, limits: Limits) {
    this.#limits = limits;
    this.#link = new Link(channel, () => {
      for (const pending of this.#pending.values()) pending.settle();
      this.#pending.clear();
    });
  }

  async exchange(ctx: Context, request: Uint8Array): Promise<Uint8Array> {
    ctx.throwIfCancelled();
    if (this.#pending.size >= this.#limits.maxCallsInFlight)
      throw asNotDelivered(overLimit("the number of unanswered ETP requests", "maxCallsInFlight", this.#limits));
    const id = ++this.#lastId;
    if (id === 1) this.#link.listen((frame) => this.#receive(frame));
    const answered = new Promise<Uint8Array | undefined>((settle) => this.#pending.set(id, { settle }));
    if (!this.#link.send(withTag(request, "Etp-Id", id))) {
      this.#pending.delete(id);
      throw notDelivered(`${this.#link.ended}`);
    }
    const response = await ctx.race(answered).catch((error) => {
      this.#abandon(id, ctx.timeLeft === 0 ? "expired" : "cancelled");
      throw error;
    });
    if (!response) throw outcomeUnknown(`${this.#link.ended}`);
    return response;
  }

  close(): void {
    this.#link.close("the ETP outbound was stopped");
  }

  #abandon(id: number, why: "cancelled" | "expired"): void {
    const pending = this.#pending.get(id);
    if (!pending) return;
    pending.abandoned = why;
    // Its place in the line must stay, or its late response would go to the next call.
    if (!this.#peerTags) return;
    this.#pending.delete(id);
    // The peer has the deadline too, and its handler should learn that this is what ended it.
    if (why === "cancelled") this.#link.send(cancellation(id));
  }

  #receive(frame: Uint8Array): void {
    const tag = readTag(frame, "Etp-Reply-To");
    if (tag !== undefined && !this.#peerTags) {
      this.#peerTags = true;
      for (const [id, { abandoned }] of this.#pending) if (abandoned) this.#abandon(id, abandoned);
    }
    const id = this.#peerTags ? tag : this.#pending.keys().next().value;
    if (id === undefined) {
      this.#link.close("the ETP peer sent a message that answers no request");
      return;
    }
    this.#pending.get(id)?.settle(frame);
    this.#pending.delete(id);
  }
}
