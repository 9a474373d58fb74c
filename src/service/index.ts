// Typed procedures, and the clients that call them.
export { type Definition, unsendableResult } from "./bind.ts";
export { Caller, callNamerKey } from "./caller.ts";
export { client } from "./client.ts";
export type {
  Arguments,
  AsJson,
  CallOptions,
  Client,
  ClientOptions,
  JsonClient,
  Method,
  Stream,
  StreamMethod,
  StreamOptions,
} from "./client-types.ts";
export { type Clients, clients } from "./clients.ts";
export { isError, method } from "./create-client.ts";
export { fail } from "./declared-errors.ts";
export { addressable, facade, labelled } from "./facade.ts";
export type { GivenBy, Guard } from "./guard-types.ts";
export { type Check, guarded, runGuards } from "./guards.ts";
export { jsonClient, rawClient } from "./plain-clients.ts";
export { type ErrorSchemas, type Failing, type Procedure, type ProcedureOptions, procedure } from "./procedure.ts";
export {
  hashOfKey,
  isReplicaCall,
  type Opening,
  type Page,
  presenceProcedure,
  replicaProcedure,
  type Update,
  type WantedRows,
} from "./replica-wire.ts";
export { mount, type Route, type RouteSource, type ServiceHost } from "./routes.ts";
export {
  definitionsOf,
  type Guarding,
  guardsOf,
  type Named,
  type Procedures,
  rawService,
  routesOf,
  type Service,
  type ServiceOptions,
  service,
} from "./service.ts";
export { StreamEvent, withEventId } from "./stream-event.ts";
export type { ValidationIssue } from "./validate.ts";
