import { type Collection, client, collection, type EntityContext, entity, procedure } from "isodispatch";
import { testContext } from "isodispatch/testing";
import { expectTypeOf } from "vitest";
import type { post } from "./entities.ts";

type Message = { text: string };

/** A method that is written apart from its entity. */
const clear = (key: string, ctx: EntityContext<{ topic: string }, { messages: Message }>) =>
  ctx.collections.messages.delete(key);

export const room = entity(
  "room",
  {
    state: () => ({ topic: "" }),
    collections: { messages: collection<Message>(), seen: collection<number>({ version: 2, migrate: Number }) },
    use: [() => ({ user: "ada" })],
    authorize: async (ctx) => (await ctx.collections.seen.get(ctx.user)) !== undefined,
  },
  {
    clear,
    async post(text: string, ctx) {
      expectTypeOf(ctx.collections.messages).toEqualTypeOf<Collection<Message>>();
      expectTypeOf(await ctx.collections.seen.get("a")).toEqualTypeOf<number | undefined>();
      // @ts-expect-error: not a Message
      ctx.collections.messages.set("a", text);
      // @ts-expect-error: a key is text
      ctx.collections.seen.delete(1);
      // @ts-expect-error: no such collection
      ctx.collections.members;
      // @ts-expect-error: the letter is missing
      await client<typeof post>("post", ctx.outbox)("a").receive.send();
    },
    history: (before: string, ctx) => ctx.collections.messages.list({ before, reverse: true, limit: 50 }),
    async remindIn(ms: number, ctx) {
      await client<typeof room>("room", ctx.outbox.after(ms, "reminder"))(ctx.address).remind.send();
    },
    forget: (_: undefined, ctx) => ctx.outbox.cancel("reminder"),
    remind: procedure({ internal: true }, (_, ctx) => {
      ctx.state.topic = "Time!";
      ctx.collections.seen.set("a", 1);
    }),
  },
);

expectTypeOf(room.methods.history).returns.resolves.toEqualTypeOf<{ key: string; value: Message }[]>();

const state = { topic: "" };
room.methods.clear("a", testContext({ state, collections: { messages: collection<Message>() } }));
// @ts-expect-error: the method needs its collection
room.methods.clear("a", testContext({ state }));
// @ts-expect-error: with rows of that type
room.methods.clear("a", testContext({ state, collections: { messages: collection<number>() } }));

// @ts-expect-error: migrate must give a row
collection<Message>({ migrate: () => 1 });
// @ts-expect-error: it has no collections
entity("plain", { state: () => ({}) }, { run: (_: undefined, ctx) => ctx.collections.messages });
// @ts-expect-error: no such limit
entity("plain", { state: () => ({}), limits: { maxRows: 1 } }, {});
