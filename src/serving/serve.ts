import {
  aheadOfHandler,
  amendError,
  type CallKind,
  type Context,
  type ContextKey,
  canSendAway,
  DispatchError,
  type Eventually,
  fromHandler,
  HeaderMap,
  isThenable,
  keepAlive,
  type Message,
  type Owner,
  outcomeUnknown,
  packageKey,
  quote,
  type Reply,
  report,
  resumeName,
  Sink,
  type StreamItem,
  watchItems,
} from "../core/index.ts";
import { type CallScope, callContext, endCall, newScope, scopeOf } from "./call-scope.ts";
import { termsName, termsOf } from "./delivery-terms.ts";
import { extend } from "./extend.ts";

/** Answers one message. For a stream, its reply has `items`. */
export type Serve = (ctx: Context, message: Message) => Reply | Promise<Reply>;

/** A Serve whose calls wait in a line of bounded length. */
export interface LinedServe extends Serve {
  /** Keeps a place for a oneway call before its receipt leaves, or throws. Call the result just before serving it. */
  reserve?: ((message: Message) => () => void) | undefined;
  /** Its guards and the rest, apart, so that a oneway call is refused before its receipt leaves. */
  stages?: { admit(ctx: Context, message: Message): Promise<void>; serve: LinedServe } | undefined;
}

/** Such a Serve sets this to a call's own context for as long as the call has not reached the user's function. */
export const waitingKey: ContextKey<Context | undefined> = /* @__PURE__ */ packageKey("waiting");

/**
 * Runs `serve` under `ctx`, and closes `ctx` when it has really ended: a caller that gives up gets its
 * error at once, while the locks stay held for as long as the code that relies on them runs. With a `kind`, the reply is
 * made to fit that.
 */
export function runScoped(
  ctx: Context,
  message: Message,
  serve: Serve,
  kind?: CallKind,
  isHandler = false,
): Eventually<Reply> {
  let result: Eventually<Reply>;
  try {
    ctx.throwIfCancelled();
    result = serve(ctx, message);
  } catch (error) {
    return fail(ctx, error, isHandler);
  }
  if (!isThenable(result)) return finish(ctx, result, kind, isHandler);
  const work = result;
  // As `ctx.race`, in fewer promises, since every async handler comes this way.
  return new Promise((resolve, reject) => {
    const stop = ctx.onCancel(reject);
    const settle = (end: () => Reply): void => {
      try {
        resolve(end());
      } catch (error) {
        reject(error);
      }
      stop();
    };
    const ended = work.then(
      (reply) => settle(() => finish(ctx, reply, kind, isHandler)),
      (error) => settle(() => fail(ctx, error, isHandler)),
    );
    keepAlive(ctx, ended);
  });
}

function ignore(): void {}

function fail(ctx: Context, thrown: unknown, isHandler = false): never {
  endCall(ctx);
  throw publicError(ctx, thrown, isHandler);
}

function finish(ctx: Context, given: Reply, kind: CallKind | undefined, isHandler: boolean): Reply {
  if (!given?.body)
    return fail(ctx, new TypeError("a handler or middleware returned no reply; did it forget to return?"));
  const reply = kind ? fitToKind(ctx, given, kind, isHandler) : given;
  if (reply.items) return finishStream(ctx, reply, reply.items, isHandler);
  const late = ctx.cancelled;
  endCall(ctx);
  if (late) throw late;
  const { headers } = scopeOf(ctx);
  return headers ? { ...reply, headers: headers.merge(reply.headers) } : reply;
}

function finishStream(ctx: Context, reply: Reply, source: AsyncIterable<StreamItem>, isHandler: boolean): Reply {
  const headers = ctx.responseHeaders;
  let closed: () => void;
  let first = true;
  keepAlive(
    ctx,
    new Promise<void>((resolve) => {
      closed = resolve;
    }),
  );
  const call = ctx.call as Message;
  const { owner } = scopeOf(ctx);
  let canResume = canSendAway(ctx.parent, call);
  // A stream that can resume is better off at another server. One between a dispatcher's own services stays.
  const stopListening =
    ctx.parent?.scope?.owner === owner
      ? undefined
      : owner?.stopping.onCancel(() => canResume && ctx.cancel(outcomeUnknown("the server is stopping")));
  const items = watchItems(ctx, source, {
    map(item) {
      canResume = canSendAway(ctx.parent, call, item);
      if (first) headers.merge(reply.headers);
      first = false;
      return item;
    },
    mapError: (error) => publicError(ctx, error, isHandler),
    onEnd(outcome) {
      stopListening?.();
      if (first) headers.merge(reply.headers);
      if (outcome === "abandoned") ctx.cancel();
    },
    onClosed() {
      endCall(ctx);
      closed();
    },
  });
  return { body: reply.body, headers, items };
}

/** Errors that stand in for one which the hook has had already. */
const standIns = new WeakSet<DispatchError>();

/** What the caller may see of a failure. Anything unexpected goes to the error hook instead. */
function publicError(ctx: Context, thrown: unknown, isHandler: boolean): DispatchError {
  const own = scopeOf(ctx).headers;
  const headers = own?.size ? own : undefined;
  if (thrown instanceof DispatchError) {
    const isHandlers = isHandler && thrown !== ctx.cancelled && ctx.get(waitingKey) !== ctx;
    const error = isHandlers ? fromHandler(thrown) : thrown;
    return headers ? amendError(error, { headers: new HeaderMap(headers).merge(error.headers) }) : error;
  }
  const cancelled = ctx.cancelled;
  if (cancelled && (thrown as Error | undefined)?.name === "AbortError") return cancelled;
  report(ctx, thrown);
  const { service, procedure } = ctx.call;
  const message = `error for service ${quote(service)} and procedure ${quote(procedure)}: the handler threw; the server's error hook has the cause`;
  const standIn = new DispatchError("unknown", message, { reason: "handler-threw", headers });
  standIns.add(standIn);
  return standIn;
}

/** Runs a handler for a call of any kind. A oneway handler runs on after the receipt, free of the caller. */
export function runHandler(
  parent: Context,
  message: Message,
  kind: CallKind,
  serve: LinedServe,
  owner: Owner | undefined = parent.scope?.owner,
): Eventually<Reply> {
  const { stages } = serve;
  if (kind === "oneway" && !stages) return runInBackground(parent, message, serve, owner);
  const terms = termsOf(parent, message);
  const ctx = callContext(parent, message, kind, owner, terms?.timeout);
  // These were for this hop alone.
  if (parent.baggageIfAny) for (const name of [termsName, resumeName]) ctx.baggage.delete(name);
  const run: Serve =
    kind === "oneway" && stages
      ? () => stages.admit(ctx, message).then(() => runInBackground(ctx, message, stages.serve, owner, scopeOf(ctx)))
      : serve;
  const result = runScoped(ctx, message, run, kind, true);
  if (!(serve.reserve || stages) || !isThenable(result)) return result;
  return result.catch((error: DispatchError) => {
    throw ctx.get(waitingKey) === ctx ? aheadOfHandler(error) : error;
  });
}

function runInBackground(
  parent: Context,
  message: Message,
  serve: LinedServe,
  owner: Owner | undefined,
  { passed, given }: CallScope = {},
): Reply {
  parent.throwIfCancelled();
  const takePlace = serve.reserve?.(message);
  const scope = newScope(message, owner);
  const ctx = parent.detach({ scope: passed ? Object.assign(scope, { passed, given }) : scope });
  if (given) extend(ctx, given);
  const done = Promise.resolve()
    .then(() => {
      takePlace?.();
      return runScoped(ctx, message, serve, "oneway");
    })
    .then(ignore);
  keepAlive(
    ctx,
    done.catch((error: DispatchError) => {
      if (!standIns.has(error)) report(ctx, error);
    }),
  );
  return { body: new Sink(), done };
}

/** A single reply also serves a stream, as its only item. A stream serves no other kind of call. */
function fitToKind(ctx: Context, reply: Reply, kind: CallKind, isHandler: boolean): Reply {
  if (kind === "stream")
    return reply.items ? reply : { body: new Sink(), headers: reply.headers, items: only(reply.body) };
  if (!reply.items) return reply;
  reply.items[Symbol.asyncIterator]().return?.().catch(ignore);
  const message = `procedure ${quote(ctx.call.procedure)} is a stream; call it with .stream()`;
  return fail(ctx, new DispatchError("failed-precondition", message), isHandler);
}

async function* only(body: Sink): AsyncGenerator<StreamItem> {
  yield { body };
}
