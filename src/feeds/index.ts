// What an entity's home sends to its replicas.
export { Feeds } from "./feeds.ts";
export { ownCopy } from "./items.ts";
export { servePresence, serveReplica } from "./reader.ts";
export { Relay } from "./relay.ts";
