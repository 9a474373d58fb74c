import type { Notice, StreamPages } from "./relay-wire.ts";

/** A process that has been silent for so many beats is gone. Beats are counted, since this one may have been frozen. */
const mostSilence = 5;

interface Peer {
  readonly streams: Map<number, StreamPages>;
  count: number;
  silence: number;
  /** Whether no notice has been missed since a whole one, and if one has, whether this beat has asked already. */
  knowledge: "whole" | "partial" | "asked";
}

/** The pages that other processes hold, at every address of one entity. */
export class Roster {
  readonly #peers = new Map<string, Peer>();
  readonly #addresses = new Map<string, Set<StreamPages>>();
  readonly #onChange: (stream: StreamPages) => void;

  /** A stream keeps its identity for as long as it has pages. */
  constructor(onChange: (stream: StreamPages) => void) {
    this.#onChange = onChange;
  }

  get isEmpty(): boolean {
    return this.#peers.size === 0;
  }

  at(address: string): Iterable<StreamPages> {
    return this.#addresses.get(address) ?? [];
  }

  /** True if the sender is to be asked for a whole notice. */
  hear({ from, count, streams, isWhole }: Notice): boolean {
    const peer: Peer = this.#peers.get(from) ?? { streams: new Map(), count: -1, silence: 0, knowledge: "partial" };
    this.#peers.set(from, peer);
    if (isWhole) peer.knowledge = "whole";
    else if (count !== peer.count + 1 && peer.knowledge === "whole") peer.knowledge = "partial";
    [peer.count, peer.silence] = [count, 0];
    for (const stream of streams) this.#put(peer, stream);
    if (isWhole) this.#keepOnly(peer, new Set(streams.map(({ id }) => id)));
    if (peer.knowledge !== "partial") return false;
    peer.knowledge = "asked";
    return true;
  }

  beat(): void {
    for (const [name, peer] of this.#peers) {
      if (peer.knowledge === "asked") peer.knowledge = "partial";
      if (++peer.silence < mostSilence) continue;
      this.#keepOnly(peer, new Set());
      this.#peers.delete(name);
    }
  }

  #keepOnly(peer: Peer, ids: ReadonlySet<number>): void {
    for (const stream of peer.streams.values()) if (!ids.has(stream.id)) this.#put(peer, { ...stream, pages: [] });
  }

  #put({ streams }: Peer, news: StreamPages): void {
    const { id, address, pages } = news;
    const stream = streams.get(id) ?? news;
    const here = this.#addresses.get(address) ?? new Set();
    stream.pages = pages;
    // The latest comes last, and wins where two streams have one page.
    here.delete(stream);
    if (pages.length) here.add(stream);
    if (pages.length) streams.set(id, stream);
    else streams.delete(id);
    if (here.size) this.#addresses.set(address, here);
    else this.#addresses.delete(address);
    this.#onChange(stream);
  }
}
