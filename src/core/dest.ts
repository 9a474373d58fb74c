import { Context, defaultTimeout } from "./context.ts";
import { DispatchError } from "./errors.ts";
import { checkBodySize, checkHeaderSize, type Limits } from "./limits.ts";
import type { CallDetails, Message, Reply } from "./message.ts";

/** A reply, a receipt, or a stream. */
export type CallKind = "unary" | "oneway" | "stream";

export const callKinds: readonly CallKind[] = ["unary", "oneway", "stream"];

/** The one shape of a call, whatever its kind. */
export type Invoke = (ctx: Context, message: Message) => Promise<Reply>;

/** What a procedure promises about itself. */
export interface ProcedureTraits {
  /** Said by a queue: once `send` has resolved, the message will be handled or become a dead letter. */
  readonly durable?: boolean | undefined;
  /** Running it twice does no harm, so a call whose outcome is unknown may be repeated. */
  readonly idempotent?: boolean | undefined;
  /** It changes nothing. That makes it idempotent, and callable by GET. */
  readonly readOnly?: boolean | undefined;
  /** Callers that cannot say which kind of call they make, such as yarpc-go, get a receipt. */
  readonly oneway?: boolean | undefined;
  /** Its argument is an async iterable. */
  readonly streamInput?: boolean | undefined;
  /** Its result is an async iterable. A generator need not say so. */
  readonly streamOutput?: boolean | undefined;
}

/** Anything that takes a message: a handler, a dispatcher, an outbound, a tab. */
export interface Dest {
  /** Resolves with the reply. */
  call(ctx: Context, message: Message): Promise<Reply>;
  /**
   * Resolves on receipt. The handler goes on with no deadline. The context gives baggage, and bounds the wait for the
   * receipt.
   */
  send(ctx: Context, message: Message): Promise<Reply>;
  /** Resolves with a reply that has `items`. */
  stream(ctx: Context, message: Message): Promise<Reply>;
  /** The traits of the procedure that a call would reach, where that is known. It throws if none would be. */
  describe?(call: CallDetails): ProcedureTraits | undefined;
  /** What `introspect` shows of it, such as its state and peers. */
  inspect?(): Readonly<Record<string, unknown>>;
  /** The name of its transport, which outbound middleware sees as `message.transport`. */
  readonly transport?: string | undefined;
  /** Clients and inbounds of this Dest start from these. */
  readonly limits?: Limits | undefined;
}

/**
 * Wraps a call, inbound or outbound. The outer function runs once for each call kind, when it is registered. It stands
 * for all six of yarpc's types, such as `UnaryInboundMiddleware`.
 *
 * For a oneway call, `next` resolves with the receipt, whose `done` settles with the handler if that runs in this
 * process. For a stream, it resolves when the stream opens, and the reply has `items`.
 */
export type Middleware = (next: Invoke, kind: CallKind, direction: Direction) => Invoke;

/** Whether middleware sees the calls that come in or those that go out. */
export type Direction = "inbound" | "outbound";

/** On the replies of an `idempotent` procedure, so that a caller who has only its type can learn that. */
export const idempotentHeader = "isodispatch-idempotent";

/** Carries `attempt` over any transport. */
export const attemptHeader = "isodispatch-attempt";

/** On a reply whose body is a Thrift exception: its name. Transports turn this into yarpc's application-error flag. */
export const applicationErrorHeader = "isodispatch-application-error";

/** Makes a call of the given kind. */
export function invoke(dest: Dest, kind: CallKind, ctx: Context, message: Message): Promise<Reply> {
  if (kind === "unary") return dest.call(ctx, message);
  return kind === "oneway" ? dest.send(ctx, message) : dest.stream(ctx, message);
}

/** The function behind each method that `createDest` has made. */
const bareHandlers = /* @__PURE__ */ new WeakMap<Invoke, Parameters<typeof createDest>[0]>();

/** A Dest from one function. Its calls get a deadline if they have none, and reject when their context is cancelled. */
export function createDest(handle: (ctx: Context, message: Message, kind: CallKind) => Promise<Reply>): Dest {
  const guarded = async (parent: Context, message: Message, kind: CallKind): Promise<Reply> => {
    parent.throwIfCancelled();
    if (kind === "stream") return parent.race(handle(parent, message, kind));
    const ctx = new Context({ parent, timeout: parent.deadline === undefined ? defaultTimeout : undefined });
    return ctx.race(handle(ctx, message, kind)).finally(() => ctx.close());
  };
  const method = (kind: CallKind): Invoke => {
    const made: Invoke = (ctx, message) => guarded(ctx, message, kind);
    bareHandlers.set(made, handle);
    return made;
  };
  return { call: method("unary"), send: method("oneway"), stream: method("stream") };
}

/** `invoke` for a client, whose context is for this one call, has a deadline and is raced: `createDest` need do none of that again. */
export function invokeRaced(dest: Dest, kind: CallKind, ctx: Context, message: Message): Promise<Reply> {
  const handle = kind !== "stream" && bareHandlers.get(kind === "unary" ? dest.call : dest.send);
  return handle ? handle(ctx, message, kind) : invoke(dest, kind, ctx, message);
}

/** Composes middleware around `last`. The first in the list sees the call first. */
export function compose(middleware: readonly Middleware[], kind: CallKind, direction: Direction, last: Invoke): Invoke {
  return middleware.reduceRight((next, wrap) => wrap(next, kind, direction), last);
}

/** The same Dest, with middleware around its calls. Its other members, such as `stop`, still work. */
export function withMiddleware<D extends Dest>(dest: D, middleware: readonly Middleware[]): D {
  const around = (kind: CallKind): Invoke => {
    const chain = compose(middleware, kind, "outbound", (ctx, message) => invoke(dest, kind, ctx, message));
    return async (ctx, message) => chain(ctx, message);
  };
  const calls: Dest = { call: around("unary"), send: around("oneway"), stream: around("stream") };
  // A spy or a stub on one of the three calls belongs to this Dest, and not to the one that it calls.
  const holder = (name: string | symbol): object => (Object.hasOwn(calls, name) ? calls : dest);
  return new Proxy(dest, {
    get(_, name) {
      const member: unknown = Reflect.get(holder(name), name);
      return typeof member === "function" && holder(name) === dest ? member.bind(dest) : member;
    },
    // Immer freezes a plain object, after which a Proxy may give only its own members.
    getPrototypeOf: () => dest,
    getOwnPropertyDescriptor: (_, name) => Reflect.getOwnPropertyDescriptor(holder(name), name),
    defineProperty: (_, name, descriptor) => Reflect.defineProperty(holder(name), name, descriptor),
  });
}

/** The error of a transport that cannot carry a kind of call. */
export function cannotCarry(transport: string, what: string, alternative: string): DispatchError {
  return new DispatchError("unimplemented", `${transport} cannot carry ${what}; use ${alternative}`);
}

/** Throws if a message's body, or its headers with the context's baggage, are over the limits. */
export function checkMessageSize(ctx: Context, message: Message, limits: Limits): void {
  const { address = "", routingKey = "", routingDelegate = "", id = "", lastEventId = "" } = message;
  checkBodySize(message.body, limits);
  checkHeaderSize(limits, message.headers, ctx.baggageIfAny, address + routingKey + routingDelegate + id + lastEventId);
}
