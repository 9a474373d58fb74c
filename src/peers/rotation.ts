import { type Backoff, backoffDelay, type CallDetails, type DispatchError } from "../core/index.ts";
import { type Connect, ConnectedPeer } from "./connections.ts";
import type { PeerList } from "./lists.ts";

export class TrackedPeer extends ConnectedPeer {
  /** Times in a row that it has left the rotation. */
  strikes = 0;
  timeouts = 0;
}

/** A peer that hangs fails no connection, so this many timeouts in a row count as one failure. */
const timeoutsToLeave = 3;

/** A handler's own errors say nothing against its server. */
export function isPeerFailure(error: DispatchError | undefined): boolean {
  return error?.code === "unavailable" && (error.reason === "not-delivered" || error.reason === "outcome-unknown");
}

/** The peers of an outbound, and which of them take calls. It holds no timer: a rest ends at the next choice after it. */
export class Rotation {
  readonly peers: Map<string, TrackedPeer> = new Map();
  /** When the next resting peer may be tried. */
  nextReturn: number = Infinity;
  lastFailure: DispatchError | undefined;
  readonly #list: PeerList;
  readonly #connect: Connect;
  readonly #backoff: Backoff;
  readonly #resting = new Map<TrackedPeer, number>();

  constructor(list: PeerList, connect: Connect, backoff: Backoff) {
    this.#list = list;
    this.#connect = connect;
    this.#backoff = backoff;
  }

  setAddresses(addresses: readonly string[]): void {
    const wanted = new Set(addresses);
    for (const peer of this.peers.values()) {
      if (wanted.delete(peer.address)) continue;
      this.peers.delete(peer.address);
      if (!this.#resting.delete(peer)) this.#list.remove(peer);
      peer.retire();
    }
    for (const address of wanted) {
      const peer = new TrackedPeer(address, this.#connect);
      this.peers.set(address, peer);
      this.#list.add(peer);
    }
  }

  choose(call: CallDetails): TrackedPeer | undefined {
    if (this.nextReturn !== Infinity && Date.now() >= this.nextReturn) this.#endRests();
    return this.#list.choose(call) as TrackedPeer | undefined;
  }

  isAvailable(peer: TrackedPeer): boolean {
    return this.peers.get(peer.address) === peer && !this.#resting.has(peer);
  }

  #endRests(): void {
    const now = Date.now();
    this.nextReturn = Infinity;
    for (const [peer, until] of this.#resting) {
      if (until > now) this.nextReturn = Math.min(this.nextReturn, until);
      else {
        this.#resting.delete(peer);
        this.#list.add(peer);
      }
    }
  }

  /** A call to the peer has begun, or has ended with this outcome. */
  note(peer: TrackedPeer, outcome?: { error: DispatchError | undefined }): void {
    if (!this.isAvailable(peer)) return;
    this.#list.update?.(peer);
    const error = outcome?.error;
    if (!outcome || error?.code === "cancelled") return;
    const isTimeout = error?.code === "deadline-exceeded";
    peer.timeouts = isTimeout ? peer.timeouts + 1 : 0;
    if (isPeerFailure(error) || peer.timeouts >= timeoutsToLeave) this.#rest(peer, error);
    else if (!isTimeout) peer.strikes = 0;
  }

  #rest(peer: TrackedPeer, error: DispatchError | undefined): void {
    const until = Date.now() + 1 + backoffDelay(this.#backoff, peer.strikes++);
    this.lastFailure = error;
    this.#list.remove(peer);
    this.#resting.set(peer, until);
    this.nextReturn = Math.min(this.nextReturn, until);
  }
}
