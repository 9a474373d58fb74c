import { toUtf8 } from "../bytes/index.ts";
import type { CallDetails } from "../core/index.ts";
import { fingerprint32 } from "./fingerprint.ts";
import { type Peer, type PeerList, randomIndex } from "./lists.ts";

/** yarpc's `hashring32` options, under its names. */
export interface HashRingOptions {
  /** Points on the ring for each peer. Default 100. */
  numReplicas?: number | undefined;
  /** Goes between a peer's address and a point's number. Default none. */
  replicaDelimiter?: string | undefined;
  /** A call header that says how many peers to skip. */
  offsetHeader?: string | undefined;
  /** Without that header, skips a random number of peers below this. In a file, `offsetHeader` turns it off. */
  offsetGeneratorValue?: number | undefined;
  /** A call header that names the peer outright, if that one is available. */
  peerOverrideHeader?: string | undefined;
  /** A call header to hash in place of the address. */
  alternateShardKeyHeader?: string | undefined;
}

/** Sends each address to the same peer as yarpc-go would. When a peer goes, only its own addresses move. */
export function hashRing(options: HashRingOptions = {}): PeerList {
  const {
    numReplicas = 100,
    replicaDelimiter = "",
    offsetHeader,
    offsetGeneratorValue = 0,
    peerOverrideHeader,
    alternateShardKeyHeader,
  } = options;
  const available = new Map<string, Peer>();
  // A peer that fails keeps its points, so that one which comes and goes costs no sorting.
  let onRing = new Set<string>();
  let isStale = false;
  let points = new Uint32Array();
  let owners: string[] = [];

  function rebuild(): void {
    const addresses = [...available.keys()].sort();
    const packed = new BigUint64Array(addresses.length * numReplicas);
    addresses.forEach((address, index) => {
      for (let replica = 0; replica < numReplicas; replica++) {
        packed[index * numReplicas + replica] =
          (BigInt(fingerprint32(toUtf8(address + replicaDelimiter + replica))) << 32n) | BigInt(index);
      }
    });
    packed.sort();
    points = Uint32Array.from(packed, (point) => Number(point >> 32n));
    owners = Array.from(packed, (point) => addresses[Number(point & 0xffffffffn)] as string);
    onRing = new Set(addresses);
    isStale = false;
  }

  function firstAtOrAfter(hash: number): number {
    let low = 0;
    for (let high = points.length; low < high; ) {
      const middle = (low + high) >>> 1;
      if ((points[middle] as number) < hash) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  function offsetOf({ headers }: CallDetails): number {
    const given = offsetHeader && headers.get(offsetHeader);
    // A caller's offset past the last peer wraps round. In yarpc-go such a call waits for its deadline.
    return (
      (given ? Math.max(0, Number.parseInt(given.slice(0, 9), 10) || 0) : randomIndex(offsetGeneratorValue)) %
      available.size
    );
  }

  return {
    add(peer) {
      available.set(peer.address, peer);
      isStale ||= !onRing.has(peer.address);
    },
    remove: (peer) => void available.delete(peer.address),
    choose(call) {
      const named = peerOverrideHeader && available.get(call.headers.get(peerOverrideHeader) ?? "");
      if (named || available.size === 0) return named || undefined;
      if (isStale || onRing.size > available.size * 4) rebuild();
      const key = alternateShardKeyHeader ? call.headers.get(alternateShardKeyHeader) : call.address;
      const offset = offsetOf(call);
      const skipped = offset ? new Set<Peer>() : undefined;
      for (let index = key ? firstAtOrAfter(fingerprint32(toUtf8(key))) : randomIndex(points.length); ; index++) {
        const peer = available.get(owners[index % owners.length] as string);
        if (peer && (!skipped || skipped.add(peer).size > offset)) return peer;
      }
    },
  };
}
