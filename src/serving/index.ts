// Runs a handler under its own context, whatever brought the call.
export { type AddressBook, MuxAddressBook } from "./address-book.ts";
export { callContext, scopeOf } from "./call-scope.ts";
export type { Chore, Chores } from "./chores.ts";
export { readTerms, termsName, termsOf, writeTerms } from "./delivery-terms.ts";
export { extend } from "./extend.ts";
export { isFromOutbox, trustAsOutbox } from "./from-outbox.ts";
export { ConcurrentDest, type Handler, LockedDest, locked, MuxDest, procedureNotImplemented } from "./handler-dests.ts";
export type { MatchMode } from "./mux.ts";
export { endingResumableStreams } from "./resumable-streams.ts";
export { type LinedServe, runHandler, runScoped, type Serve, waitingKey } from "./serve.ts";
export { type ErrorHook, Work } from "./work.ts";
