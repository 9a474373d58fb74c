import {
  InfiniteQueryObserver,
  MutationObserver,
  type MutationObserverOptions,
  QueryClient,
  QueryObserver,
  type QueryObserverOptions,
} from "@tanstack/query-core";
import { clients, type DispatchError, Dispatcher, entity, procedure, service } from "isodispatch";
import { client as miniClient } from "isodispatch/mini";
import { queries } from "isodispatch/tanstack-query";
import { expectTypeOf } from "vitest";
import { z } from "zod";

const feed = service("feed", {
  page: (input: { cursor?: string | undefined }) => ({ items: [new Date()], next: input.cursor }),
  list: (limit?: number) => [limit ?? 0],
  buy: procedure({ input: z.string(), errors: { soldOut: z.object({ sku: z.string() }) } }, () => 1),
  async *count(to: number) {
    yield to;
  },
});
const tally = entity("tally", { state: () => ({ sum: 0 }) }, { add: (by: number, ctx) => (ctx.state.sum += by) });
const services = [feed, tally];
const cache = new QueryClient();
const app = queries(clients<typeof services>(new Dispatcher({ name: "d", services })));

const pages = new InfiniteQueryObserver(
  cache,
  app.feed.page.infiniteQueryOptions((cursor: string | undefined) => ({ cursor }), {
    initialPageParam: undefined,
    getNextPageParam: (page) => page.next,
  }),
).getCurrentResult();
expectTypeOf(pages.data?.pages[0]?.items).toEqualTypeOf<Date[] | undefined>();
expectTypeOf(pages.error).toEqualTypeOf<DispatchError | null>();
app.feed.list.infiniteQueryOptions((limit) => limit + 1, { initialPageParam: 0, getNextPageParam: (page) => page[0] });
// @ts-expect-error: wrong input
app.feed.list.infiniteQueryOptions((limit) => `${limit}`, { initialPageParam: 0, getNextPageParam: () => 1 });

const live = new QueryObserver(cache, app.tally("a").watch.liveOptions(undefined, { resume: true })).getCurrentResult();
expectTypeOf(live.data?.sum).toEqualTypeOf<number | undefined>();
expectTypeOf(live.error).toEqualTypeOf<DispatchError | null>();
expectTypeOf(await cache.fetchQuery(app.feed.count.streamedOptions(3))).toEqualTypeOf<number[]>();
expectTypeOf(cache.getQueryData(app.feed.count.liveKey(3))).toEqualTypeOf<number | undefined>();
// @ts-expect-error: it does not stream
app.feed.list.liveOptions();
// @ts-expect-error: no such service
app.food;

const list = new QueryObserver(cache, {
  ...app.feed.list.queryOptions(),
  retry: (_, error) => error.code === "unavailable",
});
expectTypeOf(list.getCurrentResult().error).toEqualTypeOf<DispatchError | null>();
new MutationObserver(cache, {
  ...app.feed.buy.mutationOptions(),
  onError(error) {
    expectTypeOf(error).toEqualTypeOf<DispatchError>();
    if (app.feed.buy.isError(error, "soldOut")) expectTypeOf(error.data.sku).toEqualTypeOf<string>();
  },
});
// The options also stand where a plain Error is declared.
app.feed.list.queryOptions() satisfies QueryObserverOptions<number[], Error>;
app.feed.buy.mutationOptions() satisfies MutationObserverOptions<number, Error, string>;

const small = queries("feed", miniClient<typeof feed>("feed", { url: "/rpc" }));
expectTypeOf(await cache.fetchQuery(small.list.queryOptions())).toEqualTypeOf<number[]>();
expectTypeOf(await cache.fetchQuery(small.count.liveOptions(3))).toEqualTypeOf<number>();
// @ts-expect-error: missing argument
small.buy.queryOptions();
// @ts-expect-error: no such error
small.buy.isError(null, "gone");
