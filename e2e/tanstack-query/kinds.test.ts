// Pages, streams and retried mutations, through each kind of client.
import { InfiniteQueryObserver, MutationObserver, QueryClient, QueryObserver, skipToken } from "@tanstack/query-core";
import {
  type Context,
  client,
  clients,
  DispatchError,
  Dispatcher,
  entity,
  procedure,
  service,
  withEventId,
} from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import { client as miniClient } from "isodispatch/mini";
import { httpInbound } from "isodispatch/server";
import { queries } from "isodispatch/tanstack-query";
import { afterAll, afterEach, describe, expect, onTestFinished, test } from "vitest";
import { z } from "zod";
import { coded } from "../../src/test-support.ts";

const watchers: AbortSignal[] = [];
const feed = service("feed", {
  page: ({ from }: { from: number }) => ({ items: [from, from + 1], next: from < 4 ? from + 2 : undefined }),
  buy: procedure({ errors: { soldOut: z.string() } }, (_, ctx) => ctx.fail("soldOut", "hats")),
  async *count(to: number) {
    for (let n = 1; n <= to; n++) yield n;
  },
  /** Gives two items and stays open. */
  async *watch(_: undefined, ctx: Context) {
    const opening = watchers.push(ctx.signal);
    for (const n of [1, 2]) yield `${opening}.${n}`;
    await ctx.race(new Promise(() => {}));
  },
  async *quiet(_: undefined, ctx: Context) {
    if (!ctx.call.lastEventId) {
      yield withEventId(1, "before");
      throw new DispatchError("unavailable", "restarting");
    }
    await ctx.race(new Promise(() => {}));
  },
});
const tally = entity(
  "tally",
  { state: () => ({ sum: 0 }) },
  { add: ({ by }: { by: number }, ctx) => (ctx.state.sum += by) },
);
const services = [feed, tally];
const inbound = httpInbound({ port: 0 });
const dispatcher = new Dispatcher({ name: "d", services, inbounds: [inbound], drainTimeout: 100, onError() {} });
await dispatcher.start();

let repliesToLose = 0;
const options = {
  url: inbound.url,
  async fetch(url: string, init: RequestInit) {
    const response = await fetch(url, init);
    if (repliesToLose === 0) return response;
    repliesToLose--;
    throw new TypeError("the reply was lost");
  },
};
const outbound = fetchOutbound(options);
const app = queries(clients<typeof services>(outbound));
const cache = new QueryClient();
afterEach(() => {
  cache.clear();
  watchers.length = 0;
});
afterAll(() => dispatcher.stop());

function observe(query: object) {
  const observer = new QueryObserver(cache, query as never);
  const stop = observer.subscribe(() => {});
  onTestFinished(stop);
  return { stop, result: () => observer.getCurrentResult(), data: () => observer.getCurrentResult().data };
}

describe.each([
  ["clients", app],
  [
    "mini",
    queries({ feed: miniClient<typeof feed>("feed", options), tally: miniClient<typeof tally>("tally", options) }),
  ],
])("through %s", (name, api) => {
  test("an infinite query follows its pages, under a key of its own", async () => {
    const observer = new InfiniteQueryObserver(
      cache,
      api.feed.page.infiniteQueryOptions((from) => ({ from }), {
        initialPageParam: 0,
        getNextPageParam: (page) => page.next,
      }),
    );
    await cache.fetchQuery(api.feed.page.queryOptions({ from: 0 }));
    await observer.refetch();
    while (observer.getCurrentResult().hasNextPage) await observer.fetchNextPage();
    const { pages } = cache.getQueryData(api.feed.page.infiniteQueryKey({ from: 0 }));
    expect(pages.flatMap(({ items }) => items)).toEqual([0, 1, 2, 3, 4, 5]);
    expect(cache.getQueriesData({ queryKey: api.feed.page.key() })).toHaveLength(2);
  });

  test("a stream that ends gives its last item, or all of them", async () => {
    const { count } = api.feed;
    expect(await cache.fetchQuery(count.liveOptions(3))).toBe(3);
    expect(await cache.fetchQuery(count.streamedOptions(3))).toEqual([1, 2, 3]);
    expect(await cache.fetchQuery(count.streamedOptions(3))).toEqual([1, 2, 3]);
    expect(await cache.fetchQuery(count.streamedOptions(4, { maxItems: 2 }))).toEqual([3, 4]);
    expect(await cache.fetchQuery(count.streamedOptions(0))).toEqual([]);
    await expect(cache.fetchQuery(count.liveOptions(0))).rejects.toEqual(coded("failed-precondition", /no item/));
    expect(cache.getQueryData(count.liveKey(3))).toBe(3);
  });

  test.each([
    ["liveOptions", (opening: number) => `${opening}.2`],
    ["streamedOptions", (opening: number) => [`${opening}.1`, `${opening}.2`]],
  ] as const)("%s shows an open stream, ends it with its observer, and opens it again", async (kind, dataOf) => {
    const query = { ...api.feed.watch[kind](), staleTime: Infinity };
    const first = observe(query);
    await expect.poll(first.data).toEqual(dataOf(1));
    expect(first.result()).toMatchObject({ status: "success", fetchStatus: "fetching" });
    first.stop();
    const second = observe(query);
    await expect.poll(second.data).toEqual(dataOf(2));
    void cache.invalidateQueries({ queryKey: api.feed.$key });
    await expect.poll(second.data).toEqual(dataOf(3));
    await expect.poll(() => watchers.map(({ aborted }) => aborted)).toEqual([true, true, false]);
  });

  test("a retried mutation applies once, and each mutate of the same variables applies", async () => {
    const add = api.tally(name).add.mutationOptions();
    const observer = new MutationObserver(cache, { ...add, retry: 2, retryDelay: 0 });
    const variables = { by: 1 };
    repliesToLose = 2;
    expect(await observer.mutate(variables)).toBe(1);
    expect(await observer.mutate(variables)).toBe(2);
    repliesToLose = 3;
    await expect(observer.mutate(variables)).rejects.toMatchObject({ code: "unavailable" });
    expect(await observer.mutate(variables)).toBe(4);
    const twice = (input, context) => add.mutationFn(input, context).then(() => add.mutationFn(input, context));
    expect(await new MutationObserver(cache, { mutationFn: twice }).mutate(variables)).toBe(6);
  });

  test("isError tells a declared error", async () => {
    const error = await cache.fetchQuery(api.feed.buy.queryOptions()).catch((thrown) => thrown);
    expect(api.feed.buy.isError(error, "soldOut") && error.data).toBe("hats");
    expect(api.feed.buy.isError(new Error("soldOut"), "soldOut")).toBe(false);
  });
});

test("a resuming stream tells that it is down, and that it is back even with no new item", async () => {
  const states: unknown[] = [];
  const onState = (state: string, error?: DispatchError) => states.push(error ? `${state}: ${error.message}` : state);
  const { data } = observe(app.feed.quiet.liveOptions(undefined, { resume: true, onState }));
  await expect.poll(() => states).toEqual(["open", "down: restarting", "open"]);
  expect(data()).toBe("before");
});

test("skipToken disables each kind, and mistakes are named", () => {
  const paging = { initialPageParam: 0, getNextPageParam: () => 1 };
  const { page, count } = app.feed;
  for (const query of [
    page.infiniteQueryOptions(skipToken, paging),
    count.liveOptions(skipToken),
    count.streamedOptions(skipToken),
  ])
    expect(query.queryFn).toBe(skipToken);
  expect(() => page.infiniteQueryOptions({ from: 0 } as never, paging)).toThrow(
    coded("invalid-argument", /a function/),
  );
  expect(() => count.streamedOptions(1, { maxItems: 0 })).toThrow(coded("invalid-argument", /maxItems/));
  for (const lone of [client("feed", outbound), client<typeof tally>("tally", outbound)("a")])
    expect(() => queries(lone)).toThrow(coded("invalid-argument", /a name and a client/));
});
