import { type Context, DispatchError, longestTimeout, quote, report } from "../core/index.ts";
import { type EntityKey, nameOf } from "../store/index.ts";

/** Calls `release` once: when the result is called, or when the method has outlived its call for too long. */
export function holdUntilAbandoned(
  ctx: Context,
  key: EntityKey,
  abandonAfter: number,
  release: () => void,
): () => void {
  let timer: ReturnType<typeof setTimeout> | undefined;
  let isHeld = true;
  const giveUp = (): void => {
    if (isHeld) release();
    isHeld = false;
  };
  const abandon = (): void => {
    giveUp();
    const message = `${quote(ctx.call.procedure)} of ${nameOf(key)} still ran ${abandonAfter} ms after its call was cancelled (abandonAfter), so it lost the address and can commit nothing; pass ctx.signal to what it waits for`;
    report(ctx, new DispatchError("aborted", message, { reason: "abandoned" }));
  };
  const stopListening = ctx.onCancel(() => {
    if (abandonAfter <= longestTimeout) timer = setTimeout(abandon, abandonAfter);
  });
  return () => {
    stopListening();
    if (timer !== undefined) clearTimeout(timer);
    giveUp();
  };
}
