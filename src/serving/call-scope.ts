// What a server keeps of a call beside its context.
import { type CallKind, Context, defaultTimeout, type Message, type Owner, type Scope } from "../core/index.ts";

export interface CallScope extends Scope {
  /** Runs when the handler has really ended. */
  onEnd?: (() => void) | undefined;
  /** The options of the procedure that is being served, whose schemas its service applies. A test's context applies none. */
  served?: object | "test" | undefined;
  /** The argument as those schemas gave it. */
  input?: unknown;
  /** The guards that the call has passed, and the members that they gave. */
  passed?: readonly unknown[];
  given?: object;
}

export function newScope(call: Message, owner: Owner | undefined): CallScope {
  // Jaeger's trace goes on with no middleware, as it does through a Go service. A page would need a CORS rule for it.
  const trace = call.headers.size && !globalThis.location && call.headers.get("uber-trace-id");
  return {
    call,
    owner,
    traceHeaders: trace ? [["uber-trace-id", trace]] : undefined,
    headers: undefined,
    served: undefined,
    input: undefined,
  };
}

/** The scope of a context that serves a call. Any other has none to share, and gets an empty one. */
export function scopeOf(ctx: Context): CallScope {
  return ctx.scope ?? {};
}

/** A context for handling `message`, with the default deadline if it has none and is not a stream. */
export function callContext(
  parent: Context,
  message: Message,
  kind: CallKind,
  owner: Owner | undefined,
  timeout: number | undefined = kind !== "stream" && parent.deadline === undefined ? defaultTimeout : undefined,
): Context {
  return new Context({ parent, timeout, scope: newScope(message, owner) });
}

export function endCall(ctx: Context): void {
  ctx.close();
  scopeOf(ctx).onEnd?.();
}
