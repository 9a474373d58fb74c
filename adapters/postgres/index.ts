export type { PostgresPool } from "./pool.ts";
export { postgresSpec } from "./spec.ts";
export { type PostgresStoreOptions, postgresStore } from "./store.ts";
