// The choice among several servers.
export { type BalanceOptions, balance } from "./balance.ts";
export { direct, type PeerChooser, withChooser } from "./chooser.ts";
export { fewestPending } from "./fewest-pending.ts";
export { fingerprint32 } from "./fingerprint.ts";
export { type HashRingOptions, hashRing } from "./hash-ring.ts";
export { type Peer, type PeerList, random, roundRobin, twoRandomChoices } from "./lists.ts";
export { type PeerUpdater, type PollOptions, parsePeers, pollPeers, pollUrl } from "./updaters.ts";
