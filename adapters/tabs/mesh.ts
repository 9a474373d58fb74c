// Connections between tabs. Each has a BroadcastChannel of its own, so that a call wakes no third tab.

import { randomId } from "../../src/bytes/index.ts";
import { Link, type LinkOptions, readEnvelope, type Session } from "../../src/channel/index.ts";
import { DispatchError, type Limits } from "../../src/core/index.ts";
import type { Group, Notice } from "./group.ts";

/** The far end of a connection. With an epoch, the connection serves that leader's term and ends with it. */
interface Peer {
  tab: string;
  epoch: number | undefined;
}

/** What answers a connection of this epoch, or `undefined` if this tab does not lead in it. */
export type Accept = (epoch: number | undefined) => Pick<LinkOptions, "serve" | "context"> | undefined;

const beatsToAnswer = 5;

export class Mesh {
  readonly #group: Group;
  readonly #limits: Limits;
  readonly #links = new Map<string, Peer & { link: Link }>();
  readonly #dialled = new Map<string, Session>();

  constructor(group: Group, limits: Limits, accept: Accept) {
    this.#group = group;
    this.#limits = limits;
    group.onNotice((notice) => notice.type === "dial" && notice.to === group.tab && this.#answer(notice, accept));
  }

  /** The connection to a tab, opened if need be. */
  sessionTo(tab: string, epoch?: number): Session {
    const key = `${tab} ${epoch}`;
    const known = this.#dialled.get(key);
    if (known) return known;
    const giveUp = () => session.close(new DispatchError("unavailable", `tab ${tab} does not answer`));
    const timer = setTimeout(giveUp, this.#group.heartbeat * beatsToAnswer);
    const { session } = this.#open(
      randomId(),
      "dialler",
      { tab, epoch },
      {
        onReady: () => clearTimeout(timer),
        onClose: () => {
          clearTimeout(timer);
          this.#dialled.delete(key);
        },
      },
    );
    this.#dialled.set(key, session);
    return session;
  }

  #answer({ from, epoch, envelope: data }: Notice & { type: "dial" }, accept: Accept): void {
    const envelope = readEnvelope(data);
    const options = accept(epoch);
    if (!envelope || !options) return;
    (
      this.#links.get(envelope.link)?.link ?? this.#open(envelope.link, "listener", { tab: from, epoch }, options)
    ).receive(envelope);
  }

  #open(id: string, end: "dialler" | "listener", peer: Peer, options: Partial<LinkOptions>): Link {
    const group = this.#group;
    const channel = new BroadcastChannel(group.nameOf(`link ${id}`));
    // The other tab opens the channel only when it has been greeted.
    const post = (envelope: unknown): void =>
      end === "dialler" && !link.session.isReady
        ? group.tell({ type: "dial", from: group.tab, to: peer.tab, epoch: peer.epoch, envelope })
        : channel.postMessage(envelope);
    const link: Link = new Link(id, end, post, {
      ...options,
      transport: "tabs",
      heartbeat: group.heartbeat,
      limits: this.#limits,
      onClose: (error) => {
        this.#links.delete(id);
        channel.close();
        options.onClose?.(error);
      },
    });
    channel.onmessage = ({ data }) => {
      const envelope = readEnvelope(data);
      if (envelope) link.receive(envelope);
    };
    this.#links.set(id, { ...peer, link });
    return link;
  }

  /** Ends the connections to the peers that `matches` picks. */
  close(why: string, matches: (peer: Peer) => boolean = () => true): void {
    for (const entry of this.#links.values())
      if (matches(entry)) entry.link.session.close(new DispatchError("unavailable", why));
  }
}
