// Headers take time to compute, and calls should still leave in the order made. But a `headers` function may hang, or
// wait for a later call through the same outbound, and nothing in a browser tells which call that is.
import {
  beforeLeaving,
  type CallKind,
  type Context,
  explainWait,
  type HeaderMap,
  type HeaderSource,
  type Message,
  type Reply,
  resolveHeaders,
  waitsFor,
} from "../../src/core/index.ts";
import type { Sockets } from "./sockets.ts";

/** How many milliseconds a call that has its headers waits for those of earlier calls. */
const patience = 500;

interface Place {
  line: Set<Place>;
  /** Set once the call is ready to leave. */
  go?: () => void;
}

/** Lets the calls at the front leave, as far as they are ready. */
function advance(line: Set<Place>): void {
  for (const place of line) {
    if (!place.go) return;
    line.delete(place);
    place.go();
  }
}

/** Moves the calls ahead of `last` that are not ready to a line of their own, where they keep their order. */
function overtake(last: Place): void {
  const { line } = last;
  const slow = new Set<Place>();
  for (const place of line) {
    if (place === last) break;
    if (place.go) continue;
    line.delete(place);
    place.line = slow.add(place);
  }
  advance(line);
}

/** Makes calls that each get their own headers from `source`. */
export function withHeaders(
  sockets: Sockets,
  source: HeaderSource,
): (ctx: Context, message: Message, kind: CallKind) => Promise<Reply> {
  const line = new Set<Place>();
  const noHeaders = waitsFor("its headers, or those of an earlier call");
  let isInSource = false;
  const compute = (): Promise<HeaderMap> => {
    isInSource = true;
    const headers = resolveHeaders(source);
    isInSource = false;
    return headers;
  };

  return async (ctx, message, kind) => {
    // A call that the function makes before its first `await` is known to be needed by an earlier one.
    const place: Place = { line: isInSource ? new Set() : line };
    let timer: ReturnType<typeof setTimeout> | undefined;
    place.line.add(place);
    try {
      await sockets.newest().session.whenReady(ctx);
      const headers = await beforeLeaving(ctx, noHeaders, compute());
      const reply = new Promise<void>((go) => {
        place.go = go;
      }).then(() => {
        clearTimeout(timer);
        explainWait(ctx, undefined);
        return sockets.invoke(ctx, { ...message, headers: headers.merge(message.headers) }, kind);
      });
      advance(place.line);
      if (place.line.has(place)) {
        timer = setTimeout(overtake, patience, place);
        explainWait(ctx, noHeaders);
      }
      return reply;
    } catch (error) {
      place.line.delete(place);
      advance(place.line);
      throw error;
    }
  };
}
