// The entity that the replica tests share.
import { type Context, collection, DispatchError, type EntityContext, entity, procedure } from "isodispatch";

export interface Message {
  text: string;
  by: string;
}

const state = () => ({
  topic: "",
  total: 0,
  banned: new Set<string>(),
  kept: undefined as unknown,
  inviteCode: "sesame",
});
type Room = EntityContext<ReturnType<typeof state>, { messages: Message; secrets: string }> & { user: string };

export function signedIn(ctx: Context) {
  const user = ctx.call.headers.get("user");
  if (!user) throw new DispatchError("unauthenticated", "sign in");
  return { user };
}

/** These also run in the page. */
export const edits = {
  post(text: string, ctx: Room) {
    ctx.collections.messages.set(ctx.call.id as string, { text, by: ctx.user });
    return ++ctx.state.total;
  },
  setTopic(topic: string, ctx: Room) {
    ctx.state.topic = topic;
  },
  keep(value: unknown, ctx: Room) {
    ctx.state.kept = value;
  },
  async shout(key: string, ctx: Room) {
    const message = await ctx.collections.messages.get(key);
    if (message) ctx.collections.messages.set(key, { ...message, text: message.text.toUpperCase() });
  },
  erase: (key: string, ctx: Room) => ctx.collections.messages.delete(key),
  guess(code: string, ctx: Room) {
    ctx.state.topic = code === ctx.state.inviteCode ? "right" : "wrong";
  },
};

export const room = entity(
  "room",
  {
    state,
    collections: { messages: collection<Message>(), secrets: collection<string>() },
    use: [signedIn],
    authorize: (ctx) => ctx.call.procedure === "pardon" || !ctx.state.banned.has(ctx.user),
    replicate: { hide: ["inviteCode", "secrets"] },
  },
  {
    ...edits,
    /** The page does not know of this rule. */
    post(text: string, ctx) {
      if (text.startsWith("spam")) throw new DispatchError("failed-precondition", "no spam", { reason: "spam" });
      return edits.post(text, ctx);
    },
    fill({ count, size = 0 }: { count: number; size?: number }, ctx) {
      for (let n = 0; n < count; n++)
        ctx.collections.messages.set(String(n).padStart(6, "0"), { text: `m${n}`.padEnd(size), by: ctx.user });
    },
    confide(secret: string, ctx) {
      ctx.state.inviteCode = secret;
      ctx.collections.secrets.set(secret, secret);
    },
    ban: (user: string, ctx) => void ctx.state.banned.add(user),
    pardon: (_: undefined, ctx) => void ctx.state.banned.delete(ctx.user),
    remove: (_: undefined, ctx) => ctx.deleteState(),
    read: procedure({ idempotent: true }, async (_, ctx) => {
      const { inviteCode, ...state } = ctx.state;
      return { state, messages: await ctx.collections.messages.list() };
    }),
  },
);
