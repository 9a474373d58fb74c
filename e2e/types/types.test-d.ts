import {
  type Context,
  client,
  Dispatcher,
  entity,
  jsonClient,
  procedure,
  rawClient,
  service,
  withEventId,
} from "isodispatch";
import { logCalls } from "isodispatch/middleware";
import { protoClient, protoService } from "isodispatch/protobuf";
import { thriftClient } from "isodispatch/thrift";
import pino from "pino";
import { expectTypeOf } from "vitest";
import { z } from "zod";
import { depot } from "../behaviour/depot.ts";
import { Store } from "../proto/store_pb.ts";
import { Depot } from "../thrift/depot_thrift.ts";

const shop = service("shop", {
  hello: (name: string, _ctx: Context) => ({ text: name, at: new Date(), note: undefined as string | undefined }),
  ping: () => {},
  optional: (limit?: number) => limit ?? 0,
  async *count(to: number) {
    yield withEventId(1, to);
  },
  order: procedure(
    {
      input: z.object({ sku: z.string(), count: z.number().default(1) }),
      errors: { soldOut: z.object({ until: z.date() }) },
      idempotent: true,
    },
    async (order, ctx) => {
      expectTypeOf(order.count).toEqualTypeOf<number>();
      // @ts-expect-error: not declared
      ctx.fail("other", {});
      if (!ctx.call.headers.get("token")) throw ctx.fail("soldOut", { until: new Date() });
      return order.count;
    },
  ),
  length: procedure({ output: z.string().transform((text) => text.length) }, (text: string) => text),
  safe: procedure({ idempotent: true }, () => 1),
  // @ts-expect-error: the result does not fit its schema
  wrong: procedure({ output: z.string() }, () => 1),
  sum: procedure({ input: z.number(), streamInput: true }, async (numbers) => {
    expectTypeOf(numbers).toEqualTypeOf<AsyncIterable<number>>();
    return 1;
  }),
});

const dispatcher = new Dispatcher({ name: "d", services: [shop] });
const api = client<typeof shop>("shop", dispatcher);

expectTypeOf((await api.hello("Ada", { timeout: 5 })).at).toEqualTypeOf<Date>();
expectTypeOf(await api.order({ sku: "a" })).toEqualTypeOf<number>();
expectTypeOf(await api.length("a")).toEqualTypeOf<number>();
expectTypeOf(await api.hello.send("Ada")).toBeVoid();
await Promise.all([api.ping(), api.safe(), api.optional(), api.optional(1), api.ping(undefined, { timeout: 1 })]);
for await (const n of api.count.stream(3)) expectTypeOf(n).toEqualTypeOf<number>();
// @ts-expect-error: wrong argument
await api.hello(1);
// @ts-expect-error: missing argument
await api.hello();
// @ts-expect-error: a stream is not called directly
await api.count(1);
// @ts-expect-error: no such procedure
await api.missing();

declare const error: unknown;
if (api.order.isError(error, "soldOut")) expectTypeOf(error.data).toEqualTypeOf<{ until: Date }>();
// @ts-expect-error: not declared
api.order.isError(error, "other");

const json = jsonClient<typeof shop>("shop", dispatcher);
expectTypeOf(await json.hello("Ada")).toEqualTypeOf<{ text: string; at: string; note: string | undefined }>();
expectTypeOf(await json.ping()).toEqualTypeOf<null>();
if (json.order.isError(error, "soldOut")) expectTypeOf(error.data).toEqualTypeOf<{ until: string }>();

expectTypeOf(await dispatcher.clients<{ shop: typeof shop }>("shop").shop.optional()).toEqualTypeOf<number>();
expectTypeOf(await rawClient("blobs", dispatcher).get?.(new Uint8Array())).toEqualTypeOf<Uint8Array | undefined>();

const counter = entity(
  "counter",
  { state: () => ({ total: 0 }) },
  {
    add: (by: number, ctx) => (ctx.state.total += by),
    take: procedure({ input: z.number(), errors: { short: z.number() } }, (count, ctx) => {
      if (count > ctx.state.total) throw ctx.fail("short", ctx.state.total);
    }),
    read: procedure({ idempotent: true }, (_, ctx) => ctx.state.total),
  },
);
const room = client<typeof counter>("counter", new Dispatcher({ name: "d", services: [counter] }))("room");
expectTypeOf([await room.add(1), await room.read()]).toEqualTypeOf<number[]>();
for await (const state of room.watch.stream()) expectTypeOf(state).toEqualTypeOf<{ total: number }>();
// @ts-expect-error: wrong argument
await room.take("1");

const store = protoService("store", Store, {
  get: ({ key }) => ({ key, count: 1n }),
  async *list({ key }) {
    yield { key };
  },
  async sum(items) {
    for await (const { count } of items) expectTypeOf(count).toEqualTypeOf<bigint>();
    return {};
  },
  // @ts-expect-error: a stream must return an async iterable
  chat: () => ({}),
});
const proto = protoClient("store", Store, new Dispatcher({ name: "d", services: [store] }));
expectTypeOf((await proto.get({ key: "a" })).count).toEqualTypeOf<bigint>();
for await (const item of proto.list.stream({})) expectTypeOf(item.key).toEqualTypeOf<string>();
// @ts-expect-error: wrong field type
await proto.get({ key: 1 });

for (const logger of [console, pino()]) logCalls(logger);

const crates = thriftClient("gopeer", Depot, new Dispatcher({ name: "d", services: [depot] }));
expectTypeOf([await crates.ping(), (await crates.echo({ crate: { key: "k" } })).key]).toEqualTypeOf<string[]>();
if (crates.fail.isError(error, "Missing")) expectTypeOf(error.data.tries).toEqualTypeOf<bigint | undefined>();
// @ts-expect-error: a required field is missing
await crates.echo({ crate: {} });
