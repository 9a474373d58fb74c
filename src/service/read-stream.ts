import {
  backoffDelay,
  type Context,
  DispatchError,
  HeaderMap,
  isAsyncIterable,
  outageOf,
  resumeName,
  retryAfter,
  sleep,
  stuckKey,
  watchItems,
} from "../core/index.ts";
import type { Caller } from "./caller.ts";
import type { Stream, StreamOptions } from "./client-types.ts";

const resumeBackoff = { first: 50, max: 5000 };

const longestRetryAfter = 300_000;

/** How long to wait before a stream is opened again, or `undefined` if it should fail. */
function resumeDelay(error: DispatchError, failures: number, hasOpened: boolean): number | undefined {
  const outage = outageOf(error);
  // A caller who was never let in should hear so. One whose sign-in has expired since may yet renew it.
  // Nothing will change the mind of a stopped outbound, or of a socket's server that has said no.
  const mayPass = hasOpened && (error.code === "unauthenticated" || error.reason !== "not-delivered");
  if (outage === "barred" ? !mayPass : !outage && error.code !== "unavailable") return undefined;
  const wait = backoffDelay(resumeBackoff, outage === "busy" || outage === "barred" ? failures + 5 : failures);
  return wait + Math.min(retryAfter(error) ?? 0, longestRetryAfter);
}

/** The caller's end of a stream. */
export function readStream(caller: Caller, input: unknown, options: StreamOptions = {}): Stream<unknown> {
  let lastEventId = options.lastEventId;
  let reader: AsyncIterableIterator<unknown> | undefined;

  async function* values(ctx: Context): AsyncGenerator<unknown> {
    // An item with no id would come twice after a resume, and a streamed input cannot be sent again.
    let resumable = true;
    let hasOpened = false;
    for (let failures = 0; ; failures++) {
      let isOpen = false;
      try {
        const reply = await caller.open(ctx, "stream", input, { ...options, lastEventId });
        isOpen = true;
        options.onState?.("open");
        let onHeaders = options.onHeaders;
        for await (const { body, eventId } of reply.items ?? []) {
          onHeaders?.(reply.headers ?? new HeaderMap());
          onHeaders = undefined;
          const value = caller.decode(body);
          resumable = eventId !== undefined;
          lastEventId = eventId ?? lastEventId;
          if (failures) ctx.set(stuckKey, undefined);
          failures = 0;
          hasOpened = true;
          yield value;
        }
        onHeaders?.(reply.headers ?? new HeaderMap());
        return;
      } catch (error) {
        if (!(options.resume && resumable && error instanceof DispatchError) || isAsyncIterable(input)) throw error;
        const delay = resumeDelay(error, failures, hasOpened);
        if (delay === undefined) throw error;
        // A quiet stream may have had no item, but one that was cut had been let in.
        hasOpened ||= isOpen;
        ctx.set(stuckKey, error);
        options.onState?.("down", error);
        await sleep(ctx, delay);
      }
    }
  }

  const open = (): AsyncIterableIterator<unknown> => {
    const ctx = caller.context(options, options.timeout);
    if (options.resume) ctx.baggage.set(resumeName, "1");
    return watchItems(ctx, values(ctx), {
      map: (value) => value,
      mapError: (error) => caller.decodeError(error),
      onEnd(outcome) {
        // Cancelling reaches a far end that is waiting, and ends an input that outlasts the answer.
        if (outcome !== "complete" || isAsyncIterable(input)) ctx.cancel();
        ctx.close();
      },
    });
  };

  return {
    get lastEventId() {
      return lastEventId;
    },
    async next() {
      reader ??= open();
      return reader.next();
    },
    async return() {
      reader ??= open();
      await reader.return?.();
      return { done: true, value: undefined };
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}
