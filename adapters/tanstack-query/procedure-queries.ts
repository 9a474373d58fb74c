import type { QueryFunctionContext } from "@tanstack/query-core";
import { DispatchError, quote } from "../../src/core/index.ts";
import type { CallOptions, Method, StreamOptions } from "../../src/service/index.ts";
import { inputKey } from "./input-key.ts";
import { withMutationId } from "./mutation-ids.ts";
import { cacheItems, keepLast, keepLatest } from "./stream-query.ts";

interface Paging extends CallOptions {
  initialPageParam?: unknown;
  getNextPageParam?: unknown;
  getPreviousPageParam?: unknown;
}

/** TanStack's `skipToken` is a symbol, and no input is one. */
const isSkipped = (input: unknown): input is symbol => typeof input === "symbol";

/** The options and keys of one procedure. Only the types know whether it streams. */
export function procedureQueries(service: string, address: string | undefined, name: string, client: object): object {
  const method = (): Method<unknown, unknown, Record<string, unknown>> => {
    const found = Reflect.get(client, name);
    if (typeof found === "function") return found;
    throw new DispatchError("invalid-argument", `the client of ${quote(service)} has no procedure ${quote(name)}`);
  };
  const key = (options?: CallOptions) => [service, address ?? options?.address ?? null, name];
  // Each kind caches data of another shape.
  const keyOf =
    (...kind: string[]) =>
    (input: unknown, options?: CallOptions) => [
      ...key(options),
      ...kind,
      isSkipped(input) ? "skipped" : inputKey(input),
    ];
  const keys = {
    queryKey: keyOf(),
    infiniteQueryKey: keyOf("infinite"),
    liveKey: keyOf("live"),
    streamedKey: keyOf("streamed"),
  };
  const query = (queryKey: unknown[], input: unknown, fetch: (context: QueryFunctionContext) => Promise<unknown>) => ({
    queryKey,
    queryFn: isSkipped(input) ? input : fetch,
  });
  const call = async (input: unknown, options: CallOptions | undefined, signal: AbortSignal) =>
    (await method()(input, { ...options, signal })) ?? null;

  return {
    key,
    ...keys,
    isError: (error: unknown, reason: string) => method().isError(error, reason),
    queryOptions: (input: unknown, options?: CallOptions) =>
      query(keys.queryKey(input, options), input, ({ signal }) => call(input, options, signal)),
    infiniteQueryOptions(inputOf: (pageParam: unknown) => unknown, paging: Paging = {}) {
      const { initialPageParam, getNextPageParam, getPreviousPageParam, ...options } = paging;
      if (!(typeof inputOf === "function" || isSkipped(inputOf)) || typeof getNextPageParam !== "function")
        throw new DispatchError(
          "invalid-argument",
          "infiniteQueryOptions needs a function from a page's parameter to the input, and getNextPageParam",
        );
      const queryKey = keys.infiniteQueryKey(isSkipped(inputOf) ? inputOf : inputOf(initialPageParam), options);
      return {
        ...query(queryKey, inputOf, async ({ pageParam, signal }) => call(inputOf(pageParam), options, signal)),
        initialPageParam,
        getNextPageParam,
        getPreviousPageParam,
      };
    },
    liveOptions: (input: unknown, options?: StreamOptions) =>
      query(keys.liveKey(input, options), input, async (context) => {
        const items = method().stream(input, { ...options, signal: context.signal });
        const latest = await cacheItems(context, items, keepLatest);
        if (latest !== undefined) return latest;
        throw new DispatchError("failed-precondition", `the stream ${quote(name)} ended with no item`);
      }),
    streamedOptions(input: unknown, { maxItems, ...options }: StreamOptions & { maxItems?: number } = {}) {
      const fold = keepLast(maxItems);
      return query(keys.streamedKey(input, options), input, async (context) => {
        const items = method().stream(input, { ...options, signal: context.signal });
        return (await cacheItems(context, items, fold)) ?? [];
      });
    },
    mutationOptions: (options?: CallOptions) => ({
      mutationKey: key(options),
      mutationFn: (input: unknown, context?: object) =>
        withMutationId(context, JSON.stringify(key(options)), input, async (id) => method()(input, { id, ...options })),
    }),
  };
}
