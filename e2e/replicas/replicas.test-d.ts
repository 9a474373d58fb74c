import {
  type Client,
  clients,
  collection,
  type Dest,
  type DispatchError,
  type EntityContext,
  entity,
  procedure,
} from "isodispatch";
import { useReplica } from "isodispatch/react";
import { replica } from "isodispatch/replica";
import { derived, get, type Readable } from "svelte/store";
import { expectTypeOf } from "vitest";
import { z } from "zod";
import { edits, type Message, room } from "./room.ts";

declare const dest: Dest;

const shop = entity(
  "shop",
  { state: () => ({ stock: 1 }), collections: { orders: collection<Date>() }, replicate: true },
  {
    buy: procedure({ input: z.object({ count: z.number().default(1) }), errors: { soldOut: z.date() } }, () => 1n),
    ping: procedure({ oneway: true }, (_: string) => {}),
    async *prices() {
      yield 1;
    },
    async *sum(numbers: AsyncIterable<number>) {
      yield* numbers;
    },
  },
);
const rooms = replica<typeof room, { name: string }>("room", dest, { predict: edits });
const live = rooms("7", { messages: { last: 50 } });
const store = replica<typeof shop>("shop", () => dest, { predict: shop.methods })("1");

// The built-in procedures are in no client's type.
expectTypeOf<keyof ReturnType<Client<typeof shop>>>().toEqualTypeOf<"buy" | "ping" | "prices" | "sum" | "watch">();
const all = clients<[typeof room]>(dest);
expectTypeOf(all.room("7")).toHaveProperty("post");
expectTypeOf(all.room("7")).not.toHaveProperty("isodispatch.replica");
expectTypeOf(all.room("7")).not.toHaveProperty("isodispatch.presence");

// Hidden keys
type State = NonNullable<typeof live.snapshot.state>;
expectTypeOf<keyof State>().toEqualTypeOf<"topic" | "total" | "banned" | "kept">();
expectTypeOf(live.snapshot.state?.banned).toEqualTypeOf<Set<string> | undefined>();
expectTypeOf(store.snapshot.state).toEqualTypeOf<{ stock: number } | undefined>();
for await (const state of all.room("7").watch.stream()) expectTypeOf(state).not.toHaveProperty("inviteCode");

// Windows
expectTypeOf(live.snapshot.collections.messages[0]?.value).toEqualTypeOf<Message | undefined>();
expectTypeOf(live.snapshot.hasOlder).toEqualTypeOf<{ readonly messages: boolean }>();
expectTypeOf<keyof typeof store.snapshot.collections>().toBeNever();
live.extend("messages", 50);
// @ts-expect-error It has no such window.
rooms("7").extend("messages", 50);
// @ts-expect-error Hidden.
rooms("7", { secrets: { last: 1 } });
// @ts-expect-error Misspelt, beside one that is right.
rooms("7", { messages: { last: 1 }, mesages: { last: 1 } });
// @ts-expect-error A window needs its size.
rooms("7", { messages: {} });
// @ts-expect-error The rows are read-only.
live.snapshot.collections.messages.pop();
const plain = entity("plain", { state: () => ({ total: 0 }), replicate: true }, {});
// @ts-expect-error It has no collections.
replica<typeof plain>("plain", dest)("1", { messages: { last: 1 } });

// Calls
expectTypeOf<keyof typeof store.call>().toEqualTypeOf<"buy" | "ping">();
expectTypeOf(live.call.post("hi")).toEqualTypeOf<Promise<number>>();
expectTypeOf(store.call.buy({})).toEqualTypeOf<Promise<bigint>>();
live.call.pardon();
// @ts-expect-error The input is text.
live.call.post(1);
// @ts-expect-error The input is needed.
live.call.post();
// @ts-expect-error A replica's call takes no options.
live.call.post("hi", { timeout: 1 });
for (const { error } of store.snapshot.refused) {
  expectTypeOf(error).toEqualTypeOf<DispatchError>();
  if (store.call.buy.isError(error, "soldOut")) expectTypeOf(error.data).toEqualTypeOf<Date>();
}

// Predictions
replica<typeof room>("room", dest, { predict: room.methods });
replica<typeof room>("room", dest, { predict: { setTopic: (topic, ctx) => void (ctx.state.topic = topic) } });
// @ts-expect-error It has no such method.
replica<typeof room>("room", dest, { predict: { psot: edits.post } });
// @ts-expect-error The input differs.
replica<typeof room>("room", dest, { predict: { setTopic(_: number) {} } });
// @ts-expect-error The state differs.
replica<typeof room>("room", dest, { predict: { setTopic(_: string, _ctx: EntityContext<{ stock: number }>) {} } });
// @ts-expect-error It is not a function.
replica<typeof room>("room", dest, { predict: { post: true } });

// Presence
live.setPresence({ name: "Ada" });
live.setPresence(undefined);
// @ts-expect-error The name is text.
live.setPresence({ name: 1 });
expectTypeOf(live.snapshot.present).toEqualTypeOf<readonly { id: string; value: { name: string } }[]>();
expectTypeOf(store.snapshot.present[0]?.value).toBeUnknown();

export function Component(maybe: typeof live | undefined) {
  expectTypeOf(useReplica(live)).toEqualTypeOf<typeof live.snapshot>();
  expectTypeOf(useReplica(live, ({ pending }) => pending.length)).toEqualTypeOf<number>();
  expectTypeOf(useReplica(rooms("7"), ({ state }) => state?.topic)).toEqualTypeOf<string | undefined>();
  expectTypeOf(useReplica(maybe)).toEqualTypeOf<typeof live.snapshot | undefined>();
  expectTypeOf(useReplica(maybe, ({ pending }) => pending.length)).toEqualTypeOf<number | undefined>();
  // @ts-expect-error Without a selector, it is the snapshot.
  useReplica(live) satisfies string;
  // @ts-expect-error It needs an address.
  useReplica(rooms);
}

// Svelte
live satisfies Readable<typeof live.snapshot>;
expectTypeOf(get(derived(live, ({ state }) => state?.total))).toEqualTypeOf<number | undefined>();
