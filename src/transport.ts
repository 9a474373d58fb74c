// For authors of transports. Applications need none of this.
export {
  type Backoff,
  backoffDelay,
  cannotCarry,
  checkMessageSize,
  type ItemWatcher,
  notDelivered,
  outcomeUnknown,
  resolveLimits,
  toDispatchError,
  watchItems,
  wireBytes,
} from "./core/index.ts";
