import { type CallKind, type Dest, type Invoke, invoke, type Message } from "../../src/core/index.ts";
import type { AcceptedSends } from "./accepted-sends.ts";
import { type SharedOutbounds, sharedHeader } from "./shared-outbounds.ts";

/** What a leader serves: its dispatcher, and the outbounds that it holds for the other tabs. `next` reaches its heir. */
export function serveAsLeader(local: Dest, shared: SharedOutbounds, sends: AcceptedSends, next: () => Dest): Dest {
  const route =
    (kind: CallKind): Invoke =>
    async (ctx, message) => {
      const name = message.headers.get(sharedHeader);
      if (name !== undefined) return shared.serve(name, kind, ctx, message);
      const reply = invoke(local, kind, ctx, message);
      if (kind === "oneway") sends.add(ctx, message, reply, isSafeToRepeat(local, message) ? next() : undefined);
      return reply;
    };
  return {
    call: route("unary"),
    send: route("oneway"),
    stream: route("stream"),
    describe: (call) => (call.headers.has(sharedHeader) ? undefined : local.describe?.(call)),
  };
}

/** Whether the caller, or else `dest`, says that running the call twice does no harm. */
export function isSafeToRepeat(dest: Dest, message: Message): boolean {
  try {
    return message.idempotent ?? dest.describe?.(message)?.idempotent ?? false;
  } catch {
    // Only the leader has that procedure.
    return false;
  }
}
