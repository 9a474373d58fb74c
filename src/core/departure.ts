// What holds a call back before it leaves, and how its error tells of that.
import { type Context, defaultTimeout, stuckKey } from "./context.ts";
import { amendError, type DispatchError, notDelivered } from "./errors.ts";

/** The same error for a call that reached no handler. One with a reason of its own keeps that. */
export function asNotDelivered(error: DispatchError): DispatchError {
  return error.reason ? error : amendError(error, { reason: "not-delivered" });
}

/** Sets the cause of the error that the call gets if its deadline passes now. */
export function explainWait(ctx: Context, cause: DispatchError | undefined): void {
  // A deadline that has passed unnoticed did so under the cause that was set.
  if (ctx.deadline === undefined || ctx.cancelled) return;
  // The timer belongs to the highest context that has this deadline.
  let owner = ctx;
  while (owner.parent?.deadline === ctx.deadline) owner = owner.parent;
  owner.set(stuckKey, cause);
}

/** Waits for what keeps a call from leaving. If its deadline passes meanwhile, the error has `why` as its cause. */
export function unsent<T>(ctx: Context, wait: Promise<T>, why: DispatchError): Promise<T> {
  explainWait(ctx, why);
  return wait.finally(() => explainWait(ctx, undefined));
}

/** The cause for calls that wait to leave. An error is dear to make, so an outbound makes it once. */
export function waitsFor(what: string): DispatchError {
  return notDelivered(`the call has not left: it waits for ${what}`);
}

/** Waits for something that a call needs in order to leave. A stream, which has no deadline, does not wait for ever. */
export async function beforeLeaving<T>(ctx: Context, stuck: DispatchError, work: Promise<T>): Promise<T> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  explainWait(ctx, stuck);
  try {
    return await ctx.race(
      new Promise<T>((resolve, reject) => {
        work.then(resolve, reject);
        if (ctx.deadline === undefined) timer = setTimeout(reject, defaultTimeout, stuck);
      }),
    );
  } finally {
    clearTimeout(timer);
    explainWait(ctx, undefined);
  }
}
