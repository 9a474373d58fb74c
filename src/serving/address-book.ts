import type { Context, Dest, Message } from "../core/index.ts";
import { type MatchMode, Mux } from "./mux.ts";

/** Finds, creates or loads the Dest for a message. */
export interface AddressBook {
  lookup(message: Message, ctx: Context): Dest | undefined | Promise<Dest | undefined>;
}

/** Finds a Dest by matching the message's address against patterns. `match` is `exact` by default. */
export class MuxAddressBook implements AddressBook {
  readonly #dests: Mux<Dest>;

  constructor({ match = "exact" }: { match?: MatchMode } = {}) {
    this.#dests = new Mux(match);
  }

  /** Binds a Dest to a pattern, replacing the one that had it. */
  register(pattern: string | RegExp, dest: Dest): this {
    this.#dests.set(pattern, dest);
    return this;
  }

  /** Removes a pattern, and tells whether it was there. */
  unregister(pattern: string | RegExp): boolean {
    return this.#dests.delete(pattern);
  }

  lookup(message: Message): Dest | undefined {
    return this.#dests.match(message.address ?? "");
  }
}
