export { sqliteSpec } from "./spec.ts";
export { type SqliteOptions, sqliteStore } from "./store.ts";
