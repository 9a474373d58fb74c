export type { ReplicaStorage } from "./link.ts";
export { replica } from "./replica.ts";
export type {
  PendingCall,
  RefusedCall,
  Replica,
  ReplicaOptions,
  ReplicaSnapshot,
  Replicas,
} from "./types.ts";
