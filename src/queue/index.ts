// What every queue does with a message.
export {
  askedDelay,
  deliverQueued,
  isDead,
  isFinal,
  patienceFor,
  type Queued,
  type QueuePolicy,
  queuePolicy,
  retryDelay,
  toQueued,
} from "./delivery.ts";
export { readItem, writeItem } from "./item.ts";
export type { DeadLetter, Queue, QueueOptions, QueueStatus } from "./queue.ts";
export { isReachable, mayBeOwnFault, mayHaveRun } from "./suspicion.ts";
