import type { QueryFunctionContext } from "@tanstack/query-core";
import { DispatchError } from "../../src/core/index.ts";

/** Gives a query's next data. `data` is `undefined` for the first item of each fetch. */
type Fold = (data: unknown, item: unknown) => unknown;

export const keepLatest: Fold = (_, item) => item ?? null;

export function keepLast(maxItems: number = Infinity): Fold {
  if (!(maxItems >= 1)) throw new DispatchError("invalid-argument", "maxItems must be at least 1");
  return (data, item) => [...((data as unknown[] | undefined) ?? []), item].slice(-maxItems);
}

/** Folds each item into the cache as it comes. It gives the last data, or `undefined` if there was no item. */
export async function cacheItems(
  { client: cache, queryKey, signal }: QueryFunctionContext,
  items: AsyncIterable<unknown>,
  fold: Fold,
): Promise<unknown> {
  if (!cache) throw new DispatchError("failed-precondition", "the query of a stream needs a later TanStack Query 5");
  // What was cut short must be opened again by its next observer, whatever the `staleTime`.
  signal.addEventListener("abort", () => cache.invalidateQueries({ queryKey, exact: true, refetchType: "none" }));
  let hasItem = false;
  for await (const item of items) {
    if (signal.aborted) break;
    cache.setQueryData(queryKey, (data: unknown) => fold(hasItem ? data : undefined, item));
    hasItem = true;
  }
  return hasItem ? cache.getQueryData(queryKey) : undefined;
}
