// A way to a home that a test can watch, hold up and cut.
import { Context, createDest, type Dest, DispatchError, HeaderMap, invoke, type StreamItem } from "isodispatch";
import { notDelivered, outcomeUnknown, watchItems } from "isodispatch/transport";

function gate() {
  let open = Promise.resolve();
  let release = () => {};
  return {
    passed: () => open,
    close: () => void (open = new Promise((resolve) => (release = resolve))),
    open: () => release(),
  };
}

export function wireTo(home: Dest, user: string | undefined) {
  const streams = new Set<Context>();
  const wire = {
    home,
    user,
    isDown: false,
    losesReplies: false,
    /** Calls before the home, their replies after it, and the items of streams. */
    calls: gate(),
    replies: gate(),
    items: gate(),
    received: [] as string[],
    sent: [] as string[],
    cut() {
      wire.isDown = true;
      for (const ctx of streams) ctx.cancel(outcomeUnknown("cut"));
    },
    dest: createDest(async (parent, given, kind) => {
      if (wire.isDown) throw notDelivered("down");
      wire.sent.push(given.procedure);
      const message = { ...given, headers: new HeaderMap({ user: wire.user }) };
      if (kind !== "stream") {
        await wire.calls.passed();
        const reply = await invoke(wire.home, kind, parent, message);
        await wire.replies.passed();
        if (wire.losesReplies) throw outcomeUnknown("lost");
        return reply;
      }
      const ctx = new Context({ parent });
      streams.add(ctx);
      const reply = await wire.home.stream(ctx, message);
      if (!reply.items) throw new DispatchError("internal", "no stream");
      const map = async (item: StreamItem) => {
        await wire.items.passed();
        wire.received.push(item.body.text());
        return item;
      };
      return { ...reply, items: watchItems(ctx, reply.items, { map, onEnd: () => streams.delete(ctx) }) };
    }),
  };
  return wire;
}
