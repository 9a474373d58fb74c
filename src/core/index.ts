// What every call is made of: errors, messages, contexts, locks and the Dest.
export {
  type Abortable,
  Context,
  type ContextOptions,
  defaultTimeout,
  isClosed,
  keepAlive,
  longestTimeout,
  type Owner,
  report,
  type Scope,
  stuckKey,
} from "./context.ts";
export { asNotDelivered, beforeLeaving, explainWait, unsent, waitsFor } from "./departure.ts";
export {
  applicationErrorHeader,
  attemptHeader,
  type CallKind,
  callKinds,
  cannotCarry,
  checkMessageSize,
  compose,
  createDest,
  type Dest,
  type Direction,
  type Invoke,
  idempotentHeader,
  invoke,
  invokeRaced,
  type Middleware,
  type ProcedureTraits,
  withMiddleware,
} from "./dest.ts";
export {
  amendError,
  DispatchError,
  type DispatchErrorOptions,
  type ErrorCode,
  errorCodes,
  messageOf,
  missingNames,
  notDelivered,
  outcomeUnknown,
  quote,
  toDispatchError,
  toErrorCode,
} from "./errors.ts";
export { andThen, type Eventually, isThenable } from "./eventually.ts";
export { applicationCodeHeader, exceptionIn } from "./exceptions.ts";
export { isServerFault } from "./faults.ts";
export { type HeaderInit, HeaderMap, type HeaderSource, resolveHeaders, withoutOwnHeaders } from "./header-map.ts";
export { type ItemWatcher, isAsyncIterable, watchItems } from "./items.ts";
export { type ContextKey, contextKey, packageKey } from "./keys.ts";
export { checkBodySize, checkHeaderSize, type Limits, overLimit, resolveLimits } from "./limits.ts";
export {
  type CallDetails,
  createMessage,
  latestEventId,
  type Message,
  type Reply,
  type StreamItem,
} from "./message.ts";
export { contended, type Lock, Mutex, type MutexOptions } from "./mutex.ts";
export { observe } from "./observe.ts";
export {
  aheadOfHandler,
  foreignStatus,
  fromHandler,
  markOutage,
  noteReceived,
  outageOf,
  retryAfter,
  wasStoppedAhead,
} from "./outage.ts";
export { isJoined, joinParts, readAttachments, splitParts, wireBytes } from "./parts.ts";
export { canSendAway, resumeName } from "./resuming.ts";
export { isText, isTextPairs } from "./shapes.ts";
export { type Attachment, attachmentBytes, parseJson, Sink } from "./sink.ts";
export { type Backoff, backoffDelay, sleep } from "./timing.ts";
export type { Inbound, Outbound, Transport } from "./transport.ts";
