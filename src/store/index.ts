// The contract of the places where entities keep their state.
export { memoryStore } from "./memory-store.ts";
export {
  askStore,
  type EntityCommit,
  type EntityKey,
  type EntityStore,
  type Leadership,
  leadershipKey,
  nameOf,
  notCommitted,
  type StoredEntity,
} from "./store.ts";
