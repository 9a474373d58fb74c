import {
  type Backoff,
  type Context,
  createDest,
  DispatchError,
  type Limits,
  type Message,
  notDelivered,
  type Outbound,
  resolveLimits,
  sleep,
} from "../core/index.ts";
import { shownUrl } from "../setup/index.ts";
import { type PeerList, roundRobin } from "./lists.ts";
import { isPeerFailure, Rotation, type TrackedPeer } from "./rotation.ts";
import type { PeerUpdater } from "./updaters.ts";

/** The peers of a service, and how to choose among them. */
export interface BalanceOptions {
  /** Their addresses, or what keeps them up to date. */
  peers: readonly string[] | PeerUpdater;
  /** Makes the outbound for one address, when it is first chosen. */
  connect: (address: string) => Outbound;
  /** Default `roundRobin()`. */
  list?: PeerList | undefined;
  /** With no peer available, fails at once as `unavailable`. By default a call waits within its deadline. */
  failFast?: boolean | undefined;
  /** Milliseconds that a stream with no deadline waits for a peer. Default 500. In a file, `defaultChooseTimeout`. */
  chooseTimeout?: number | undefined;
  /** How long a peer that fails stays out, doubling with full jitter. Default `{ first: 10, max: 60000 }`. */
  backoff?: Partial<Backoff> | undefined;
  /** Those of the outbounds, for clients to start from. */
  limits?: Partial<Limits> | undefined;
}

/** How often a waiting call looks for new peers. */
const lookInterval = 50;

/**
 * Spreads calls over peers. One that fails leaves the rotation for a while, and a call that it never got goes to
 * another. With a {@link PeerList}, it replaces yarpc's `abstractlist` and `peerlist`.
 */
export function balance(options: BalanceOptions): Outbound & { stop(ctx?: Context): Promise<void> } {
  const { peers, connect, list = roundRobin(), failFast, chooseTimeout = 500 } = options;
  const rotation = new Rotation(list, connect, {
    first: options.backoff?.first ?? 10,
    max: options.backoff?.max ?? 60_000,
  });
  const updater: PeerUpdater = "start" in peers ? peers : { start: (update) => update(peers) };
  if (Array.isArray(peers) && peers.length === 0)
    throw new DispatchError("invalid-argument", "balance needs at least one peer, or an updater");
  let state: "idle" | "started" | "stopped" = "idle";

  const start = (): void => {
    if (state === "stopped") throw new DispatchError("failed-precondition", "the outbound was stopped");
    if (state === "started") return;
    state = "started";
    updater.start((addresses) => state === "started" && rotation.setAddresses(addresses));
  };

  const choose = (ctx: Context, message: Message): TrackedPeer | undefined => {
    start();
    const refreshing = updater.refresh?.();
    if (refreshing) ctx.waitUntil(refreshing);
    return rotation.choose(message);
  };

  const waitForPeer = async (ctx: Context, message: Message, giveUpAt: number): Promise<TrackedPeer> => {
    for (;;) {
      const now = Date.now();
      const hasPeers = rotation.peers.size > 0;
      const delay = Math.min(rotation.nextReturn - now, lookInterval);
      // An updater that has not answered yet is worth a wait even for a call that fails fast.
      if ((failFast && hasPeers) || now + delay + lookInterval / 2 >= giveUpAt) {
        throw notDelivered(
          hasPeers
            ? `none of the ${rotation.peers.size} peers is available; the last failure: ${rotation.lastFailure?.message}`
            : "no peers are known",
        );
      }
      await sleep(ctx, delay);
      const peer = choose(ctx, message);
      if (peer) return peer;
    }
  };

  const dest = createDest(async (ctx, message, kind) => {
    const giveUpAt = ctx.deadline ?? Date.now() + chooseTimeout;
    for (let tries = 1; ; tries++) {
      const peer = choose(ctx, message) ?? (await waitForPeer(ctx, message, giveUpAt));
      try {
        return await peer.invoke(kind, ctx, message, (outcome) => rotation.note(peer, outcome));
      } catch (error) {
        const neverArrived = error instanceof DispatchError && error.reason === "not-delivered" && isPeerFailure(error);
        // Part of a streamed argument may have been read already.
        if (
          !neverArrived ||
          message.input ||
          ctx.cancelled ||
          Date.now() >= giveUpAt ||
          (failFast && tries >= rotation.peers.size)
        )
          throw error;
      }
    }
  });
  return {
    ...dest,
    limits: resolveLimits(options.limits),
    start,
    inspect: () => ({
      peers: Array.from(rotation.peers.values(), (peer) => ({
        address: shownUrl(peer.address),
        available: rotation.isAvailable(peer),
        pending: peer.pending,
      })),
    }),
    async stop(ctx) {
      if (state === "started") updater.stop?.();
      state = "stopped";
      await Promise.all([...rotation.peers.values()].map((peer) => peer.stop(ctx)));
    },
  };
}
