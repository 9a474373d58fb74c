import { MutationObserver, QueryClient, QueryObserver, skipToken } from "@tanstack/query-core";
import { client, type DispatchError, Dispatcher, entity, jsonClient, service } from "isodispatch";
import { protoClient } from "isodispatch/protobuf";
import { queries } from "isodispatch/tanstack-query";
import { expectTypeOf } from "vitest";
import { Store } from "../proto/store_pb.ts";

const shop = service("shop", {
  opened: (name: string) => new Date(name),
  ping: () => {},
  list: (limit?: number) => [limit ?? 0],
  async *count(to: number) {
    yield to;
  },
});
const tally = entity("tally", { state: () => ({ sum: 0 }) }, { add: (by: number, ctx) => (ctx.state.sum += by) });
const dest = new Dispatcher({ name: "d", services: [shop, tally] });
const cache = new QueryClient();

const api = queries("shop", client<typeof shop>("shop", dest));
expectTypeOf(await cache.fetchQuery(api.opened.queryOptions("a", { timeout: 5 }))).toEqualTypeOf<Date>();
expectTypeOf(await cache.fetchQuery(api.ping.queryOptions())).toEqualTypeOf<null>();
expectTypeOf(await cache.fetchQuery(api.list.queryOptions())).toEqualTypeOf<number[]>();
expectTypeOf(cache.getQueryData(api.opened.queryKey("a"))).toEqualTypeOf<Date | undefined>();
expectTypeOf(cache.getQueryState(api.opened.queryKey("a"))?.error).toEqualTypeOf<DispatchError | null | undefined>();
const year = new QueryObserver(cache, { ...api.opened.queryOptions(skipToken), select: (at) => at.getFullYear() });
expectTypeOf(year.getCurrentResult().data).toEqualTypeOf<number | undefined>();
await new MutationObserver(cache, api.ping.mutationOptions()).mutate();
// @ts-expect-error: wrong argument
api.opened.queryOptions(1);
// @ts-expect-error: missing argument
api.opened.queryOptions();
// @ts-expect-error: wrong data
cache.setQueryData(api.opened.queryKey("a"), 1);
// @ts-expect-error: a stream is no query
api.count.queryOptions(1);

const json = queries("shop", jsonClient<typeof shop>("shop", dest));
expectTypeOf(await cache.fetchQuery(json.opened.queryOptions("a"))).toEqualTypeOf<string>();

const tallies = queries("tally", client<typeof tally>("tally", dest));
const add = new MutationObserver(cache, tallies("a").add.mutationOptions());
expectTypeOf(await add.mutate(1)).toEqualTypeOf<number>();
// @ts-expect-error: wrong variables
await add.mutate("1");
// @ts-expect-error: an entity needs an address
tallies.add.mutationOptions();

const proto = queries("store", protoClient("store", Store, dest));
expectTypeOf((await cache.fetchQuery(proto.get.queryOptions({ key: "a" }))).count).toEqualTypeOf<bigint>();
// @ts-expect-error: wrong field type
proto.get.queryOptions({ key: 1 });
