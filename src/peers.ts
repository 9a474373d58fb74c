export { type BalanceOptions, balance } from "./peers/balance.ts";
export { direct, type PeerChooser, withChooser } from "./peers/chooser.ts";
export { fewestPending } from "./peers/fewest-pending.ts";
export { type HashRingOptions, hashRing } from "./peers/hash-ring.ts";
export { type Peer, type PeerList, random, roundRobin, twoRandomChoices } from "./peers/lists.ts";
export { type PeerUpdater, type PollOptions, pollPeers, pollUrl } from "./peers/updaters.ts";
