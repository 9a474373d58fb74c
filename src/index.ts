export type { Channel } from "./channel/channel.ts";
export { type Connection, type OpenChannelOptions, openChannel } from "./channel/connection.ts";
export type { ChannelOptions } from "./channel/session.ts";
export type { Compressor } from "./compression/compressor.ts";
export { Context, type ContextOptions } from "./core/context.ts";
export {
  type CallKind,
  createDest,
  type Dest,
  type Direction,
  type Invoke,
  invoke,
  type Middleware,
  type ProcedureTraits,
  withMiddleware,
} from "./core/dest.ts";
export { DispatchError, type DispatchErrorOptions, type ErrorCode, errorCodes } from "./core/errors.ts";
export { type HeaderInit, HeaderMap, type HeaderSource } from "./core/header-map.ts";
export { type ContextKey, contextKey } from "./core/keys.ts";
export type { Limits } from "./core/limits.ts";
export { type CallDetails, createMessage, type Message, type Reply, type StreamItem } from "./core/message.ts";
export { type Lock, Mutex, type MutexOptions } from "./core/mutex.ts";
export { type Attachment, Sink } from "./core/sink.ts";
export type { Inbound, Outbound, Transport } from "./core/transport.ts";
export { Dispatcher, type DispatcherOptions } from "./dispatcher/dispatcher.ts";
export type { DispatcherState, Phase } from "./dispatcher/lifecycle.ts";
export type { OutboundSet } from "./dispatcher/outbounds.ts";
export { type ChooseRoute, MapRouter, type Router, type RouterMiddleware } from "./dispatcher/router.ts";
export type { Encoding, EncodingInfo } from "./encodings/encoding.ts";
export { jsonEncoding } from "./encodings/json.ts";
export { superjsonEncoding } from "./encodings/superjson.ts";
export { type Entity, type EntityContext, entity } from "./entity/entity.ts";
export type { EntityOptions } from "./entity/state.ts";
export type { DeadLetter, Queue, QueueOptions, QueueStatus } from "./queue/queue.ts";
export { client } from "./service/client.ts";
export type {
  AsJson,
  CallOptions,
  Client,
  ClientOptions,
  JsonClient,
  Method,
  Stream,
  StreamMethod,
  StreamOptions,
} from "./service/client-types.ts";
export { jsonClient, rawClient } from "./service/plain-clients.ts";
export {
  type ErrorSchemas,
  type Failing,
  type Procedure,
  type ProcedureOptions,
  procedure,
} from "./service/procedure.ts";
export { mount, type Route, type RouteSource, type ServiceHost } from "./service/routes.ts";
export { type Procedures, rawService, type Service, type ServiceOptions, service } from "./service/service.ts";
export { type StreamEvent, withEventId } from "./service/stream-event.ts";
export type { ValidationIssue } from "./service/validate.ts";
export { type AddressBook, MuxAddressBook } from "./serving/address-book.ts";
export { ConcurrentDest, type Handler, LockedDest, locked, MuxDest } from "./serving/handler-dests.ts";
export type { MatchMode } from "./serving/mux.ts";
export type { Serve } from "./serving/serve.ts";
export type { ErrorHook } from "./serving/work.ts";
export type { EntityCommit, EntityKey, EntityStore, StoredEntity } from "./store/store.ts";
