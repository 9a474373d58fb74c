import {
  type Context,
  DispatchError,
  Dispatcher,
  type DispatcherOptions,
  type ErrorCode,
  Mutex,
  procedure,
  rawService,
  type Service,
  service,
  withEventId,
} from "../../../src/index.ts";
import { sleep } from "./check.ts";
import type { SuiteProcedures } from "./procedures.ts";
import { number, order, soldOut } from "./schemas.ts";

const notes = new Map<string, unknown>();
const mutex = new Mutex({ name: "suite" });
const untilAborted = (signal: AbortSignal) =>
  signal.aborted || new Promise((resolve) => signal.addEventListener("abort", resolve));

export const suite: Service<SuiteProcedures> = service("suite", {
  echo: (value: unknown) => value,
  nothing: () => {},
  note: ({ key, value }: { key: string; value: unknown }) => void notes.set(key, value),
  read: (key: string) => notes.get(key) ?? null,
  details: (_: undefined, ctx) => ({
    ...ctx.call,
    body: undefined,
    headers: Object.fromEntries(ctx.call.headers),
    timeLeft: ctx.timeLeft,
    baggage: Object.fromEntries(ctx.baggage),
  }),
  respond({ value, fail }: { value: string; fail?: boolean }, ctx) {
    ctx.responseHeaders.set("X-Answer", value);
    if (fail) throw new DispatchError("aborted", "as asked");
  },
  fail({ code, message }: { code: ErrorCode; message: string }) {
    throw new DispatchError(code, message);
  },
  crash(key: string) {
    throw new Error(`secret ${key}`);
  },
  order: procedure({ input: order, errors: { soldOut } }, ({ sku, lines }, ctx) => {
    if (sku === "gone") throw ctx.fail("soldOut", { sku, until: new Date(86_400_000) });
    return lines.length;
  }),
  async hang(key: string, ctx) {
    notes.set(key, "started");
    await untilAborted(ctx.signal);
    notes.set(key, "aborted");
  },
  async later(key: string, ctx) {
    await sleep(150);
    notes.set(key, { aborted: ctx.signal.aborted, deadline: ctx.deadline ?? null });
  },
  async hold({ key, ms }: { key: string; ms: number }, ctx) {
    await ctx.acquire(mutex);
    if (notes.get(key) !== "release") notes.set(key, "holding");
    for (const end = Date.now() + ms; Date.now() < end && notes.get(key) === "holding"; ) await sleep(10);
    return "done";
  },
  big: (length: number) => "x".repeat(length),
  async *count(to: number, ctx) {
    ctx.responseHeaders.set("x-total", String(to));
    for (let n = Number(ctx.call.lastEventId ?? 0) + 1; n <= to; n++) yield withEventId(n, n);
  },
  async *ticks({ to, ms }: { to: number; ms: number }, ctx) {
    for (let n = Number(ctx.call.lastEventId ?? 0) + 1; n <= to; n++) {
      yield withEventId(n, n);
      await sleep(ms);
    }
  },
  async *flood({ key, size }: { key: string; size: number }) {
    const item = "x".repeat(size);
    let sent = 0;
    try {
      // Bounded, so that a transport with no flow control fails the test and not the machine.
      while (sent * size < 200_000_000) {
        notes.set(key, ++sent);
        yield item;
      }
    } finally {
      notes.set(key, "closed");
    }
  },
  async *idle(key: string, ctx) {
    try {
      yield "first";
      await untilAborted(ctx.signal);
    } finally {
      notes.set(key, "closed");
    }
  },
  async *breakAfter(count: number) {
    for (let n = 0; n < count; n++) yield n;
    throw new DispatchError("data-loss", "in mid-stream", { reason: "torn", data: { at: count } });
  },
  async *repeat(value: unknown) {
    yield value;
    yield value;
  },
  sum: procedure({ input: number, streamInput: true }, async (numbers) => {
    let total = 0;
    for await (const n of numbers) total += n;
    return total;
  }),
  async *shout(lines: AsyncIterable<string>) {
    for await (const line of lines) yield line.toUpperCase();
  },
  async sip(items: AsyncIterable<string>, ctx) {
    await items[Symbol.asyncIterator]().next();
    await untilAborted(ctx.signal);
  },
});

export const bytes: Service<{ reverse: (input: Uint8Array) => Uint8Array }> = rawService("bytes", {
  reverse: (input) => input.toReversed(),
});

/**
 * Two of the services in `suiteDispatcher()`, for cases of your own:
 * `client<typeof suiteServices.suite>("suite", dest)`.
 */
export const suiteServices: { readonly suite: typeof suite; readonly bytes: typeof bytes } = { suite, bytes };

/**
 * A dispatcher with the services that the suite's cases call. Serve it with the transport under test. Give it your
 * `inbounds` and start it, if you have any, but keep its default limits and error hook.
 */
export function suiteDispatcher(options: Partial<DispatcherOptions> = {}): Dispatcher {
  const relay = service("relay", {
    async details(_: undefined, ctx: Context) {
      await sleep(50);
      ctx.baggage.set("hop", "relay");
      return dispatcher.client<typeof suite>("suite").details(undefined, { ctx });
    },
  });
  const dispatcher: Dispatcher = new Dispatcher({
    name: "suite-server",
    onError: (error) => notes.set(`hook ${(error as Error).message}`, true),
    ...options,
    services: [suite, bytes, relay, ...(options.services ?? [])],
  });
  return dispatcher;
}
