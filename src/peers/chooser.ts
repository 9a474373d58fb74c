import {
  type CallDetails,
  type Context,
  createDest,
  DispatchError,
  type Limits,
  type Outbound,
  resolveLimits,
} from "../core/index.ts";
import { type Connect, ConnectedPeer } from "./connections.ts";

/** Names the peer for a call by itself, with no list. */
export type PeerChooser = (call: CallDetails, ctx: Context) => string | Promise<string>;

/** The call's `address` is the peer. Never mount this where strangers choose the address. */
export const direct: PeerChooser = ({ address }) => {
  if (address) return address;
  throw new DispatchError("invalid-argument", "the direct chooser needs the call's address to be the peer's");
};

/** Outbounds kept for addresses that were used lately. */
const maxPeers = 1000;

/** An outbound that sends each call to the address that `chooser` gives. */
export function withChooser(
  chooser: PeerChooser,
  connect: Connect,
  options: { limits?: Partial<Limits> | undefined } = {},
): Outbound & { stop(ctx?: Context): Promise<void> } {
  /** The least recently used comes first. */
  const peers = new Map<string, ConnectedPeer>();
  let isStopped = false;
  const dest = createDest(async (ctx, message, kind) => {
    const address = await chooser(message, ctx);
    if (isStopped) throw new DispatchError("failed-precondition", "the outbound was stopped");
    const peer = peers.get(address) ?? new ConnectedPeer(address, connect);
    peers.delete(address);
    peers.set(address, peer);
    for (const oldest of peers.values()) {
      if (peers.size <= maxPeers) break;
      peers.delete(oldest.address);
      oldest.retire();
    }
    return peer.invoke(kind, ctx, message);
  });
  return {
    ...dest,
    limits: resolveLimits(options.limits),
    async stop(ctx) {
      isStopped = true;
      await Promise.all([...peers.values()].map((peer) => peer.stop(ctx)));
    },
  };
}
