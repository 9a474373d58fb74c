// The contract of the places where entities keep their state.
export { memoryStore } from "./memory-store.ts";
export { damaged, joinRecord, readRecord, writeRecord } from "./records.ts";
export { RowBuffer } from "./row-buffer.ts";
export { compareKeys, firstWhere, sortable } from "./sorted-map.ts";
export { runSteps, type Steps, settled } from "./steps.ts";
export {
  askStore,
  type EntityCommit,
  type EntityKey,
  type EntityStore,
  type Leadership,
  lacking,
  leadershipKey,
  nameOf,
  notCommitted,
  type OtherCommit,
  type PromptStore,
  type RowChange,
  type RowRange,
  type StoredEntity,
  type StoredRow,
  storeSteps,
} from "./store.ts";
