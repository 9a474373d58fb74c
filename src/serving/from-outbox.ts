// A value on a context never leaves its process, so no caller can send this mark.
import { type CallDetails, type Context, type ContextKey, packageKey } from "../core/index.ts";

const markKey: ContextKey<CallDetails | undefined> = /* @__PURE__ */ packageKey("from outbox");

/** Whether an entity's outbox made this call. Calls that its handler makes in turn are not the outbox's. */
export function isFromOutbox(ctx: Context, call: CallDetails = ctx.call): boolean {
  const mark = ctx.get(markKey);
  return (
    mark?.id !== undefined && mark.id === call.id && mark.procedure === call.procedure && mark.address === call.address
  );
}

/** Lets this one call reach an `internal` method. It is for a transport or middleware that has proof of the sender. */
export function trustAsOutbox(ctx: Context, call: CallDetails): Context {
  return ctx.set(markKey, call);
}
