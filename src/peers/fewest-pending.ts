import type { Peer, PeerList } from "./lists.ts";

/** A link in a ring. Each ring has one link with no peer, whose `next` has waited longest. */
class Link {
  readonly peer: Peer | undefined;
  previous: Link = this;
  next: Link = this;

  constructor(peer?: Peer) {
    this.peer = peer;
  }

  unlink(): void {
    this.previous.next = this.next;
    this.next.previous = this.previous;
  }

  moveBefore(other: Link): void {
    this.unlink();
    this.previous = other.previous;
    this.next = other;
    other.previous.next = this;
    other.previous = this;
  }
}

/**
 * The peer with the fewest calls in flight. Among equals, the one used longest ago. In a file it is
 * `fewest-pending-requests` or `least-pending`.
 */
export function fewestPending(): PeerList {
  /** A ring for each number of pending calls, so that no step depends on the number of peers. */
  const rings: Link[] = [];
  const links = new Map<Peer, Link>();
  let fewest = 0;

  const place = (peer: Peer, isFirst = false): void => {
    const ring = (rings[peer.pending] ??= new Link());
    const link = links.get(peer);
    link?.moveBefore(isFirst ? ring.next : ring);
    fewest = Math.min(fewest, peer.pending);
  };

  return {
    add(peer) {
      links.set(peer, new Link(peer));
      // At either end, so that many callers do not all begin with the same peer.
      place(peer, Math.random() < 0.5);
    },
    remove(peer) {
      links.get(peer)?.unlink();
      links.delete(peer);
    },
    update: (peer) => place(peer),
    choose() {
      for (; fewest < rings.length; fewest++) {
        const peer = rings[fewest]?.next.peer;
        if (!peer) continue;
        place(peer);
        return peer;
      }
      return undefined;
    },
  };
}
