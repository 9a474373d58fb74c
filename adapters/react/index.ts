export { useReplica } from "./use-replica.ts";
