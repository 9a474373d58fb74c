import type { Context } from "./context.ts";
import { type DispatchError, toDispatchError } from "./errors.ts";
import { watchItems } from "./items.ts";
import type { Reply, StreamItem } from "./message.ts";

/**
 * Passes a call's reply on, and calls `onEnd` once when the call is over, with its error if it failed. A stream is over
 * when its items end, and a oneway call whose handler runs in this process when that does. Any other gives its reply.
 */
export async function observe(
  ctx: Context,
  call: Promise<Reply>,
  onEnd: (error: DispatchError | undefined, reply?: Reply) => void,
  onItem?: (item: StreamItem) => void,
): Promise<Reply> {
  let reply: Reply;
  try {
    reply = await call;
  } catch (error) {
    onEnd(toDispatchError(error));
    throw error;
  }
  if (reply.items) {
    const map = (item: StreamItem): StreamItem => {
      onItem?.(item);
      return item;
    };
    return {
      ...reply,
      items: watchItems(ctx, reply.items, {
        map,
        onEnd: (outcome, error) => onEnd(outcome === "failed" ? toDispatchError(error) : undefined),
      }),
    };
  }
  if (reply.done)
    void reply.done.then(
      () => onEnd(undefined),
      (error) => onEnd(toDispatchError(error)),
    );
  else onEnd(undefined, reply);
  return reply;
}
