// What each simulated host loads its own copy of.

export { fetchOutbound } from "../../adapters/fetch/index.ts";
export { toHono } from "../../adapters/hono/index.ts";
export { indexedDbStore, outbox, replicaStorage } from "../../adapters/indexeddb/index.ts";
export { portInbound, portOutbound } from "../../adapters/port/index.ts";
export { replica } from "../../adapters/replica/index.ts";
export { joinTabs } from "../../adapters/tabs/index.ts";
export { websocketOutbound } from "../../adapters/websocket/outbound.ts";
export { connect } from "../../src/channel/connection.ts";
export * from "../../src/index.ts";
export { retry } from "../../src/middleware.ts";
export { memoryStore } from "../../src/store/index.ts";
