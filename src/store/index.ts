// The contract of the places where entities keep their state.
export { memoryStore } from "./memory-store.ts";
export { compareKeys, SortedMap, sortable } from "./sorted-map.ts";
export {
  askStore,
  type EntityCommit,
  type EntityKey,
  type EntityStore,
  type Leadership,
  leadershipKey,
  nameOf,
  notCommitted,
  type OtherCommit,
  type RowChange,
  type RowRange,
  type StoredEntity,
  type StoredRow,
} from "./store.ts";
