import type { Eventually } from "../core/index.ts";

/** A stream with each item changed. Unlike a generator, it passes `return` on at once, even before the first read. */
export function mapItems<T>(
  values: AsyncIterable<unknown>,
  map: (value: unknown) => Eventually<T>,
  rethrow: (error: unknown, source: AsyncIterator<unknown>) => Eventually<never>,
): AsyncIterableIterator<T> {
  const source = values[Symbol.asyncIterator]();
  return {
    async next() {
      try {
        const result = await source.next();
        return result.done ? result : { done: false, value: await map(result.value) };
      } catch (error) {
        return rethrow(error, source);
      }
    },
    async return() {
      await source.return?.();
      return { done: true, value: undefined };
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}
