import type { Context } from "./context.ts";
import { latestEventId, type Message, type StreamItem } from "./message.ts";

/** The baggage entry of a caller that will open its stream again. A header would need a new CORS rule. */
export const resumeName = "isodispatch-resume";

/** Whether a stopping server may end a stream after this item, or before any. `ctx` is the one that it came with. */
export function canSendAway(ctx: Context | undefined, { input, lastEventId }: Message, item?: StreamItem): boolean {
  const eventId = item ? item.eventId : lastEventId;
  if (input || eventId === undefined) return false;
  // A watch has no end to wait for, and a caller that has resumed once will again.
  return eventId === latestEventId || lastEventId !== undefined || ctx?.baggageIfAny?.has(resumeName) === true;
}
