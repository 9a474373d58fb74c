import type { CallDetails } from "../core/index.ts";

/** One server of a service. */
export interface Peer {
  readonly address: string;
  /** Its calls in flight. */
  readonly pending: number;
}

/** A way to choose among the peers that are available. Each outbound needs its own. */
export interface PeerList {
  add(peer: Peer): void;
  remove(peer: Peer): void;
  choose(call: CallDetails): Peer | undefined;
  /** The peer's `pending` has changed. */
  update?(peer: Peer): void;
}

export function randomIndex(length: number): number {
  return Math.floor(Math.random() * length);
}

/** A list over an array in which a removed peer's place is taken by the last, so that nothing shifts. */
function arrayList(choose: (peers: readonly Peer[]) => Peer | undefined): PeerList {
  const peers: Peer[] = [];
  const places = new Map<Peer, number>();
  return {
    add: (peer) => void places.set(peer, peers.push(peer) - 1),
    remove(peer) {
      const place = places.get(peer);
      if (place === undefined) return;
      const last = peers.pop() as Peer;
      places.delete(peer);
      if (last === peer) return;
      peers[place] = last;
      places.set(last, place);
    },
    choose: () => choose(peers),
  };
}

/** Each peer in turn, from a random start. */
export function roundRobin(): PeerList {
  let next: number | undefined;
  return arrayList((peers) => {
    if (peers.length === 0) return undefined;
    next = ((next ?? randomIndex(peers.length)) + 1) % peers.length;
    return peers[next];
  });
}

/** Any peer, with equal chance. */
export function random(): PeerList {
  return arrayList((peers) => peers[randomIndex(peers.length)]);
}

/** The less busy of two random peers. */
export function twoRandomChoices(): PeerList {
  return arrayList((peers) => {
    if (peers.length < 2) return peers[0];
    const index = randomIndex(peers.length);
    const first = peers[index] as Peer;
    const second = peers[(index + 1 + randomIndex(peers.length - 1)) % peers.length] as Peer;
    return second.pending < first.pending ? second : first;
  });
}
