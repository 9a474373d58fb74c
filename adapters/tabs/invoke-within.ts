import {
  type CallKind,
  type Context,
  type Dest,
  invoke,
  type Message,
  type Reply,
  watchItems,
} from "../../src/core/index.ts";

/** Makes a call that also ends with `scope`, by cancelling `ctx`, which must be that call's own. */
export async function invokeWithin(
  scope: Context,
  dest: Dest,
  kind: CallKind,
  ctx: Context,
  message: Message,
): Promise<Reply> {
  const unlink = scope.onCancel((error) => ctx.cancel(error));
  try {
    const reply = await ctx.race(invoke(dest, kind, ctx, message));
    if (reply.items) return { ...reply, items: watchItems(ctx, reply.items, { map: (item) => item, onEnd: unlink }) };
    unlink();
    return reply;
  } catch (error) {
    unlink();
    throw error;
  }
}
