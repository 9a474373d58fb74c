import {
  type CallKind,
  type Context,
  type Dest,
  DispatchError,
  type Message,
  Mutex,
  quote,
  type Reply,
} from "../core/index.ts";
import { type MatchMode, Mux } from "./mux.ts";
import { type LinedServe, runHandler, type Serve } from "./serve.ts";

/**
 * Answers a message below the typed services. Locks that it takes through `ctx` are freed however it ends.
 *
 * It is dispatch's `Handler` or `HandlerFunc`. Its `Request` is a `Message`, made by `createMessage`, whose `procedure`
 * is `Protocol()`. Its `Response` is a `Reply`, written as `{ body }`, which never holds an error.
 */
export type Handler = (ctx: Context, message: Message, mutex: Mutex) => Reply | Promise<Reply>;

/** The same in each bundled copy of this package. */
const lockedMark = /* @__PURE__ */ Symbol.for("isodispatch.locked");

function isLocked(handler: Handler): boolean {
  return lockedMark in handler;
}

/** A handler that runs with its Dest's mutex held. Unlike dispatch's `LockedHandlerFunc`, it still gets the context. */
export function locked(handler: Handler): Handler {
  if (isLocked(handler)) return handler;
  const wrapped: Handler = async (ctx, message, mutex) => {
    await ctx.acquire(mutex);
    return handler(ctx, message, mutex);
  };
  return Object.defineProperty(wrapped, lockedMark, { value: true });
}

/** A handler that shares `mutex`. If it takes that first, a `send` is refused when the line is full. */
function sharing(mutex: Mutex, handler: Handler): Serve {
  const serve: LinedServe = (ctx, message) => handler(ctx, message, mutex);
  if (isLocked(handler)) serve.reserve = () => mutex.reserve();
  return serve;
}

/** The three call kinds over a choice of handler. */
class HandlerDest implements Dest {
  readonly #choose: (message: Message) => Serve;

  constructor(choose: (message: Message) => Serve) {
    this.#choose = choose;
  }

  /** @internal Vue puts no Proxy, which private fields would refuse, around an object with a tag. */
  get [Symbol.toStringTag](): string {
    return "Dest";
  }

  call(ctx: Context, message: Message): Promise<Reply> {
    return this.#run(ctx, message, "unary");
  }

  send(ctx: Context, message: Message): Promise<Reply> {
    return this.#run(ctx, message, "oneway");
  }

  stream(ctx: Context, message: Message): Promise<Reply> {
    return this.#run(ctx, message, "stream");
  }

  async #run(ctx: Context, message: Message, kind: CallKind): Promise<Reply> {
    return runHandler(ctx, message, kind, this.#choose(message));
  }
}

/** Handles messages in parallel. Each gets a mutex of its own. */
export class ConcurrentDest extends HandlerDest {
  constructor(handler: Handler) {
    super(() => (ctx, message) => handler(ctx, message, new Mutex()));
  }
}

/**
 * Handles one message at a time, in order of arrival. The handler starts with the mutex held. It may free it early with
 * `ctx.release()`.
 */
export class LockedDest extends HandlerDest {
  readonly mutex: Mutex;

  constructor(handler: Handler, { mutex = new Mutex() }: { mutex?: Mutex } = {}) {
    const serve = sharing(mutex, locked(handler));
    super(() => serve);
    this.mutex = mutex;
  }
}

/**
 * Chooses a handler by the message's procedure. Its handlers share one mutex, which `locked` ones take. `match`, by
 * default `exact`, takes the place of dispatch's `mux.Mux`.
 */
export class MuxDest extends HandlerDest {
  readonly mutex: Mutex;
  readonly #handlers: Mux<Handler>;

  constructor({ match = "exact", mutex = new Mutex() }: { match?: MatchMode; mutex?: Mutex } = {}) {
    const handlers = new Mux<Handler>(match);
    super(({ service, procedure }) => {
      const handler = handlers.match(procedure);
      if (!handler) throw procedureNotImplemented(service, procedure);
      return sharing(mutex, handler);
    });
    this.mutex = mutex;
    this.#handlers = handlers;
  }

  /** Binds a handler to a pattern, replacing the one that had it. */
  handle(pattern: string | RegExp, handler: Handler): this {
    this.#handlers.set(pattern, handler);
    return this;
  }
}

export function procedureNotImplemented(service: string, procedure: string): DispatchError {
  const message = `unrecognized procedure ${quote(procedure)} for service ${quote(service)}`;
  return new DispatchError("unimplemented", message, { reason: "procedure-not-implemented" });
}
