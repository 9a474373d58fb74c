import type { Context } from "./context.ts";
import { type Eventually, isThenable } from "./eventually.ts";

export function isAsyncIterable(value: unknown): value is AsyncIterable<unknown> {
  return typeof value === "object" && value !== null && Symbol.asyncIterator in value;
}

/** What {@link watchItems} does as a stream goes by. */
export interface ItemWatcher<T, U> {
  /** Turns each item into the one to pass on. If it throws, the stream fails. */
  map(item: T): Eventually<U>;
  /** Turns a failure into the one to throw. */
  mapError?(error: unknown): unknown;
  /** Runs once, as soon as the stream has ended for its reader. */
  onEnd?(outcome: "complete" | "abandoned" | "failed", error?: unknown): void;
  /** Runs once, when the source has really finished, which may be later. */
  onClosed?(): void;
}

/**
 * Passes a stream on, and closes its source however it ends: also on cancellation, when nobody is reading,
 * and before the first read. An async generator does none of these.
 */
export function watchItems<T, U>(
  ctx: Context,
  items: AsyncIterable<T>,
  watcher: ItemWatcher<T, U>,
): AsyncIterableIterator<U> {
  const source = items[Symbol.asyncIterator]();
  const readers: ((error: unknown) => void)[] = [];
  const finished: IteratorResult<U> = { done: true, value: undefined };
  let ended = false;
  let failure: { error: unknown } | undefined;
  let stopListening: (() => void) | undefined;

  const end = (outcome: "complete" | "abandoned" | "failed", error?: unknown): void => {
    if (ended) return;
    ended = true;
    stopListening?.();
    if (outcome === "failed") {
      failure = { error: watcher.mapError ? watcher.mapError(error) : error };
      for (const reject of readers) reject(failure.error);
    }
    watcher.onEnd?.(outcome, failure?.error);
    if (outcome === "complete") watcher.onClosed?.();
    else void closeSource();
  };
  const closeSource = async (): Promise<void> => {
    try {
      await source.return?.();
    } catch (error) {
      watcher.mapError?.(error);
    }
    watcher.onClosed?.();
  };
  const read = async (
    resolve: (result: IteratorResult<U>) => void,
    reject: (error: unknown) => void,
  ): Promise<void> => {
    readers.push(reject);
    try {
      const result = await source.next();
      if (result.done) end("complete");
      const mapped = result.done || ended ? finished : watcher.map(result.value);
      resolve(
        mapped === finished
          ? finished
          : ({ done: false, value: isThenable(mapped) ? await mapped : mapped } as IteratorResult<U>),
      );
    } catch (error) {
      if (ended) watcher.mapError?.(error);
      end("failed", error);
      resolve(finished);
    }
    // The order does not matter, and shortening an array in any other way allocates.
    readers[readers.indexOf(reject)] = readers.at(-1) as typeof reject;
    readers.pop();
  };

  stopListening = ctx.onCancel((error) => end("failed", error));
  return {
    next() {
      if (failure) return Promise.reject(failure.error);
      return ended ? Promise.resolve(finished) : new Promise(read);
    },
    async return() {
      end("abandoned");
      return finished;
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}
