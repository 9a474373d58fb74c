import { randomId } from "../bytes/index.ts";
import {
  amendError,
  type CallKind,
  Context,
  type ContextKey,
  checkBodySize,
  type Dest,
  DispatchError,
  defaultTimeout,
  HeaderMap,
  invokeRaced,
  isAsyncIterable,
  type Limits,
  type Message,
  noteReceived,
  packageKey,
  type Reply,
  Sink,
  toDispatchError,
  watchItems,
  withoutOwnHeaders,
} from "../core/index.ts";
import type { Encoding, EncodingInfo } from "../encodings/index.ts";
import { misuse } from "../setup/index.ts";
import type { CallOptions, ClientOptions, StreamOptions } from "./client-types.ts";

/** Gives an id to a call that was given none, and sends it on. */
type CallNamer = (ctx: Context, message: Message, send: (message: Message) => Promise<Reply>) => Promise<Reply>;

export const callNamerKey: ContextKey<CallNamer | undefined> = /* @__PURE__ */ packageKey("call namer");

/** What the calls of one client share. */
export interface Target {
  readonly service: string;
  readonly dest: Dest;
  readonly encoding: Encoding;
  readonly limits: Limits;
  readonly defaults: ClientOptions;
  /** What an IDL says of the one procedure that this target is for. */
  readonly descriptor?: unknown;
  readonly idempotent?: boolean | undefined;
}

/** The untyped calls of one procedure, on which the typed client is a skin. */
export class Caller {
  readonly #target: Target;
  readonly #entityAddress: string | undefined;
  readonly #inputInfo: EncodingInfo;
  readonly #outputInfo: EncodingInfo;

  constructor(target: Target, procedure: string, entityAddress: string | undefined) {
    this.#target = target;
    this.#entityAddress = entityAddress;
    this.#inputInfo = { procedure, part: "input", limits: target.limits };
    this.#outputInfo = { procedure, part: "output", limits: target.limits };
  }

  async call(kind: "unary" | "oneway", input: unknown, options: CallOptions = {}): Promise<unknown> {
    const inherited = options.ctx?.deadline === undefined ? defaultTimeout : undefined;
    const ctx = this.context(options, options.timeout ?? this.#target.defaults.timeout ?? inherited);
    try {
      const reply = await ctx.race(this.open(ctx, kind, input, options));
      options.onHeaders?.(reply.headers ?? new HeaderMap());
      return kind === "unary" ? this.decode(reply.body) : undefined;
    } catch (error) {
      throw this.decodeError(error);
    } finally {
      ctx.close();
    }
  }

  context(options: CallOptions, timeout: number | undefined): Context {
    if (typeof options !== "object") throw misuse("a procedure takes one argument, and then the call's options");
    const { ctx, signal, baggage } = options;
    return new Context({ parent: ctx, signal, baggage, timeout });
  }

  open(ctx: Context, kind: CallKind, input: unknown, options: StreamOptions): Promise<Reply> {
    ctx.throwIfCancelled();
    const { service, dest, encoding, defaults } = this.#target;
    const streamed = kind === "stream" && isAsyncIterable(input);
    const isEntity = this.#entityAddress !== undefined;
    const message: Message = {
      caller: defaults.caller ?? "client",
      service,
      procedure: this.#inputInfo.procedure,
      encoding: encoding.name,
      transport: dest.transport ?? "local",
      headers: withoutOwnHeaders(new HeaderMap(ctx.scope?.traceHeaders).merge(defaults.headers).merge(options.headers)),
      address: this.#entityAddress ?? options.address,
      routingKey: options.routingKey,
      routingDelegate: options.routingDelegate,
      callerProcedure: ctx.scope?.call?.procedure,
      id: options.id ?? (isEntity ? randomId() : undefined),
      // An entity applies each id once, so its calls are always safe to repeat.
      idempotent: options.idempotent ?? (isEntity || this.#target.idempotent),
      lastEventId: options.lastEventId,
      descriptor: this.#target.descriptor,
      body: streamed ? new Sink() : this.#encode(input),
      input: streamed
        ? watchItems(ctx, input, {
            map: (value) => ({ body: this.#encode(value) }),
            onEnd: (outcome, error) =>
              outcome === "failed" && ctx.cancel(toDispatchError(error, "cancelled", "the input stream failed")),
          })
        : undefined,
    };
    const namer = options.ctx && options.id === undefined && kind !== "stream" && ctx.get(callNamerKey);
    const send = (named: Message) => invokeRaced(dest, kind, ctx, named);
    return namer ? namer(ctx, message, send) : send(message);
  }

  #encode(value: unknown): Sink {
    try {
      return checkBodySize(this.#target.encoding.encode(value, this.#inputInfo), this.#target.limits);
    } catch (error) {
      throw toDispatchError(error, "invalid-argument", "cannot encode the argument");
    }
  }

  decode(body: Sink, info: EncodingInfo = this.#outputInfo): unknown {
    try {
      return this.#target.encoding.decode(checkBodySize(body, this.#target.limits), info);
    } catch (cause) {
      const error = toDispatchError(cause);
      throw error.code === "resource-exhausted"
        ? error
        : new DispatchError("internal", `cannot decode the reply: ${error.message}`, { cause });
    }
  }

  decodeError(thrown: unknown): DispatchError {
    const error = noteReceived(toDispatchError(thrown));
    if (!error.details || error.data !== undefined) return error;
    try {
      const data = this.decode(error.details, { ...this.#outputInfo, part: "error", error });
      return noteReceived(amendError(error, { data }));
    } catch {
      // The failure matters more than its data, which stays readable as `details`.
      return error;
    }
  }
}
