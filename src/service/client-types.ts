import type { Context, DispatchError, HeaderInit, HeaderMap, Limits } from "../core/index.ts";
import type { Encoding } from "../encodings/index.ts";
import type { StreamEvent } from "./stream-event.ts";

/** Settings for every call of a client. */
export interface ClientOptions {
  /** The name that handlers see as `ctx.call.caller`. Default `client`. */
  caller?: string | undefined;
  /** Milliseconds for each unary or oneway call. Default 30,000. */
  timeout?: number | undefined;
  headers?: HeaderInit | undefined;
  /** By default, those of the Dest. */
  limits?: Partial<Limits> | undefined;
  /** An encoding of your own. The service must list it too. */
  encoding?: Encoding | undefined;
}

/** Settings for one call. */
export interface CallOptions {
  /** Milliseconds. Default 30,000, or what is left of `ctx`. A stream has no deadline unless given one. */
  timeout?: number | undefined;
  signal?: AbortSignal | undefined;
  /** Hands on a deadline, cancellation and baggage. */
  ctx?: Context | undefined;
  /** For this hop, as `ctx.call.headers`. Names are HTTP tokens, and values are any text. */
  headers?: HeaderInit | undefined;
  /** Entries that follow this call across every hop. */
  baggage?: Readonly<Record<string, string>> | undefined;
  /** yarpc's shard key. */
  address?: string | undefined;
  /** This and `routingDelegate` are yarpc's routing fields. */
  routingKey?: string | undefined;
  routingDelegate?: string | undefined;
  /** Calls to an entity that share an id apply once. Each gets a random one by default. */
  id?: string | undefined;
  /** Allows a repeat when the call's outcome is unknown. */
  idempotent?: boolean | undefined;
  /** Receives the response headers of a call that succeeds. A failure has them as `error.headers`. */
  onHeaders?: ((headers: HeaderMap) => void) | undefined;
}

/** Settings for one stream. */
export interface StreamOptions extends CallOptions {
  /**
   * After `unavailable` or an outage, opens the stream again from its last event id, with backoff and any `Retry-After`,
   * until you stop reading or its deadline passes. One that was never let in fails at once for a missing sign-in or
   * service. A server that stops ends it at once, so that it goes elsewhere.
   */
  resume?: boolean | undefined;
  /** Told `open` each time the stream is accepted, and `down` with each error that `resume` waits out. */
  onState?: ((state: "open" | "down", error?: DispatchError) => void) | undefined;
  /** Starts from this event id. */
  lastEventId?: string | undefined;
}

/** A stream being read. It opens on the first read, and `break` cancels it. */
export interface Stream<T> extends AsyncIterableIterator<T> {
  /** The id of the last item read that had one. */
  readonly lastEventId: string | undefined;
}

/** A value as it is after `JSON.stringify` and `JSON.parse`. */
export type AsJson<T> = unknown extends T
  ? T
  : T extends string | number | boolean | null
    ? T
    : T extends { toJSON(): infer Json }
      ? AsJson<Json>
      : T extends bigint | ReadonlyMap<unknown, unknown> | ReadonlySet<unknown> | ArrayBufferView | ArrayBuffer
        ? never
        : T extends readonly unknown[]
          ? { -readonly [K in keyof T]: AsJson<T[K]> }
          : T extends (...args: never[]) => unknown
            ? null
            : T extends object
              ? {
                  -readonly [K in keyof T as T[K] extends (...args: never[]) => unknown ? never : K]: AsJsonField<T[K]>;
                }
              : null;
type AsJsonField<T> = unknown extends T ? T : T extends undefined ? undefined : AsJson<T>;

type Decoded<T, Json> = Json extends true ? AsJson<T> : T;
export type Arguments<Input, Options> = undefined extends Input
  ? [input?: Input, options?: Options]
  : [input: Input, options?: Options];
type ItemOf<T> = T extends StreamEvent<infer Value> ? Value : T;

/** Calls a procedure that streams its result. */
export interface StreamMethod<Input, Item, Errors> {
  stream(...args: Arguments<Input, StreamOptions>): Stream<Item>;
  /** Tells whether `error` is the declared error `name`, and types its `data`. */
  isError<Name extends keyof Errors & string>(
    error: unknown,
    name: Name,
  ): error is DispatchError<Errors[Name]> & { reason: Name };
}

/** Calls a procedure that has one result. As a stream, it gives that result as its item. */
export interface Method<Input, Output, Errors> extends StreamMethod<Input, Output, Errors> {
  (...args: Arguments<Input, CallOptions>): Promise<Output>;
  /** Resolves on receipt, without waiting for the handler. */
  send(...args: Arguments<Input, CallOptions>): Promise<void>;
}

type ErrorsOf<F, Json> = F extends { errorTypes?: infer Errors }
  ? { [Name in keyof Errors]: Decoded<Errors[Name], Json> }
  : unknown;
type InputOf<Params extends unknown[]> = Params extends []
  ? undefined
  : [Params[0]] extends [never]
    ? undefined
    : Params[0];

// A `procedure` always has an input, so it needs no tuple of its parameters, which is slow to check.
type MethodOf<F, Json> = F extends { options: object; (input: infer Input, ctx: never): infer Result }
  ? MethodFor<[Input] extends [never] ? undefined : Input, Awaited<Result>, ErrorsOf<F, Json>, Json>
  : F extends (...args: infer Params) => infer Result
    ? MethodFor<InputOf<Params>, Awaited<Result>, ErrorsOf<F, Json>, Json>
    : never;
// Most results lack the key, which is far quicker to see than that they lack an iterator's shape.
type MethodFor<Input, Output, Errors, Json> = typeof Symbol.asyncIterator extends keyof Output
  ? Iterated<Input, Output, Errors, Json>
  : unknown extends Output
    ? Method<Input, Output, Errors>
    : Method<Input, Decoded<Output, Json>, Errors>;
type Iterated<Input, Output, Errors, Json> = [Output] extends [never]
  ? Method<Input, never, Errors>
  : unknown extends Output
    ? Method<Input, Output, Errors>
    : [Output] extends [AsyncIterable<infer Item>]
      ? StreamMethod<Input, Decoded<ItemOf<Item>, Json>, Errors>
      : Method<Input, Decoded<Output, Json>, Errors>;

type Methods<P, Json> = { readonly [Name in keyof P]: MethodOf<P[Name], Json> };

type ClientOf<S, Json> = S extends { procedures: infer P }
  ? Methods<P, Json>
  : S extends { methods: infer M }
    ? (address: string) => Methods<M, Json>
    : never;

/** The typed client of a service. That of an entity is a function from an address to its methods. */
export type Client<S> = ClientOf<S, false>;

/** A client whose results are typed as JSON returns them. */
export type JsonClient<S> = ClientOf<S, true>;
