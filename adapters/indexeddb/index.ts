export type { IndexedDbOptions } from "./database.ts";
export { inputOf, type OutboxMessage, type OutboxOutcome } from "./messages.ts";
export { type Outbox, type OutboxOptions, outbox } from "./outbox.ts";
export { outboxSpec } from "./outbox-spec.ts";
export { type ReplicaStorageOptions, replicaStorage } from "./replicas/storage.ts";
export { indexedDbStore } from "./store.ts";
