import { Context, canSendAway, type Dest, type Invoke, outcomeUnknown, watchItems } from "../core/index.ts";

/** The same Dest for an inbound to serve. Once `stopping` is cancelled, each stream ends as soon as it can resume elsewhere. */
export function endingResumableStreams(dest: Dest, stopping: Context): Dest {
  const stream: Invoke = async (parent, message) => {
    if (message.input) return dest.stream(parent, message);
    const ctx = new Context({ parent });
    const reply = await dest.stream(ctx, message);
    if (!reply.items) return reply;
    let canResume = canSendAway(parent, message);
    const sendAway = () => canResume && ctx.cancel(outcomeUnknown("the server is stopping"));
    const stopListening = stopping.onCancel(sendAway);
    const items = watchItems(ctx, reply.items, {
      map(item) {
        canResume = canSendAway(parent, message, item);
        return item;
      },
      onEnd: stopListening,
    });
    const reader: typeof items = {
      ...items,
      next() {
        if (stopping.cancelled) sendAway();
        return items.next();
      },
    };
    return { ...reply, items: reader };
  };
  // A user's own app may use any other member, such as a dispatcher's `introspect`.
  return new Proxy(dest, {
    get(target, name) {
      if (name === "stream") return stream;
      const member: unknown = Reflect.get(target, name);
      return typeof member === "function" ? member.bind(target) : member;
    },
  });
}
