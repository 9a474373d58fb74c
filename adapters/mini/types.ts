import type { DispatchError, HeaderSource } from "../../src/core/index.ts";
import type {
  Arguments,
  CallOptions,
  Client,
  JsonClient,
  Method,
  Stream,
  StreamMethod,
} from "../../src/service/index.ts";

/**
 * Where a small client calls, and settings for every call. It takes no Dest, and must be able to read the `rpc-status`
 * header. `error.headers` and `onHeaders` give a Map whose `get` and `has` ignore case.
 */
export interface MiniOptions {
  /** Where the server is mounted. It may be relative in a page. */
  url: string | URL;
  /** Sent with every call, both as HTTP headers and as the call's headers. A throw here is `invalid-argument`. */
  headers?: HeaderSource | undefined;
  /**
   * In place of the global `fetch`, as for cookies to another origin:
   * `(url, init) => fetch(url, { ...init, credentials: "include" })`.
   */
  fetch?: ((url: string, init: RequestInit) => Response | Promise<Response>) | undefined;
  /** Milliseconds for each unary or oneway call. Default 30,000. */
  timeout?: number | undefined;
}

/** Settings for one call of a small client. The `client` of `isodispatch` has the rest. */
export type MiniCallOptions = Pick<CallOptions, "timeout" | "signal" | "headers" | "address" | "id" | "onHeaders">;

/** Settings for one stream of a small client. */
export interface MiniStreamOptions extends MiniCallOptions {
  /** Starts from this event id. */
  lastEventId?: string | undefined;
}

/** Calls a procedure that streams its result. */
export interface MiniStreamMethod<Input, Item, Errors> {
  stream(...args: Arguments<Input, MiniStreamOptions>): Stream<Item>;
  /** Tells whether `error` is the declared error `name`, and types its `data`. */
  isError<Name extends keyof Errors & string>(
    error: unknown,
    name: Name,
  ): error is DispatchError<Errors[Name]> & { reason: Name };
}

/** Calls a procedure that has one result. */
export interface MiniMethod<Input, Output, Errors> extends MiniStreamMethod<Input, Output, Errors> {
  (...args: Arguments<Input, MiniCallOptions>): Promise<Output>;
  /** Resolves on receipt, without waiting for the handler. */
  send(...args: Arguments<Input, MiniCallOptions>): Promise<void>;
}

/** Printers call these on any object, so they send nothing. */
type Uncallable = keyof typeof Object.prototype | "hasAttribute" | "asymmetricMatch";

type Narrowed<Methods> = {
  readonly [Name in keyof Methods]: Name extends Uncallable
    ? undefined
    : Methods[Name] extends Method<infer Input, infer Output, infer Errors>
      ? MiniMethod<Input, Output, Errors>
      : Methods[Name] extends StreamMethod<infer Input, infer Item, infer Errors>
        ? MiniStreamMethod<Input, Item, Errors>
        : never;
};

type Mini<C> = C extends (address: string) => infer Methods ? (address: string) => Narrowed<Methods> : Narrowed<C>;

/** `Client`, with only the options that a small client has, and no procedure named like `toString` or `valueOf`. */
export type MiniClient<S> = Mini<Client<S>>;

/** `JsonClient`, with only the options that a small client has. */
export type MiniJsonClient<S> = Mini<JsonClient<S>>;
