import { type MeterProvider, metrics } from "@opentelemetry/api";
import {
  applicationCodeHeader,
  attachmentBytes,
  type CallKind,
  type Context,
  type Direction,
  DispatchError,
  exceptionIn,
  type Invoke,
  isServerFault,
  type Message,
  type Middleware,
  observe,
  type Reply,
  type Sink,
  type StreamItem,
  toDispatchError,
  watchItems,
} from "../../src/core/index.ts";
import { createInstruments, type Instruments } from "./instruments.ts";
import { Tagger, type Tags } from "./tags.ts";

/** What {@link measureCalls} records, and where. */
export interface MetricsOptions {
  /** By default, the global one. */
  meterProvider?: MeterProvider | undefined;
  /** The value of the `dispatcher` tag. Default `unknown`. */
  dispatcher?: string | undefined;
  /** Tags whose value is always `__dropped__`. */
  tagsBlocklist?: readonly string[] | undefined;
  /**
   * Distinct values of one tag in one direction. Further ones, and any over 200 characters, are `__other__`. Failed
   * calls may fill only half of this and of `maxTagSets`, so refused callers cannot crowd out the rest. Default 500.
   */
  maxTagValues?: number | undefined;
  /**
   * Distinct combinations of tags in one direction. As many again keep only `dest` and `procedure`, and the rest keep
   * neither. Default 1,000.
   */
  maxTagSets?: number | undefined;
}

interface Recorder {
  instruments: Instruments;
  tagger: Tagger;
  kind: CallKind;
  direction: Direction;
}

function sizeOf(body: Sink): number {
  return body.bytes().length + attachmentBytes(body.files);
}

function countFailure(
  { instruments, tagger, direction }: Recorder,
  tags: Tags,
  error: DispatchError,
  label: string = error.code,
): "caller" | "server" {
  const fault = isServerFault(error) ? "server" : "caller";
  const panicked = direction === "inbound" && error.reason === "handler-threw";
  if (panicked) instruments.panics.add(1, tags);
  const code = panicked ? "unknown_internal_yarpc" : label;
  instruments.failures[fault].add(1, tagger.ofFailure(tags, code, error.reason ?? "__not_set__"));
  return fault;
}

function measureCall(recorder: Recorder, next: Invoke, ctx: Context, message: Message): Promise<Reply> {
  const { instruments, tagger, kind } = recorder;
  const start = performance.now();
  const ttl = ctx.timeLeft;
  // Measured now, since a port may take the bytes away.
  const requestSize = sizeOf(message.body);
  let responseSize = 0;
  const call = async (): Promise<Reply> => {
    const reply = await next(ctx, message);
    responseSize = sizeOf(reply.body);
    return reply;
  };
  return observe(ctx, call(), (failed, reply) => {
    const error = failed ?? exceptionIn(reply);
    const label = error && reply && !reply.headers?.has(applicationCodeHeader) ? "application_error" : undefined;
    const tags = tagger.ofCall(message, kind, !failed, failed);
    instruments.calls.add(1, tags);
    instruments.size.request.record(requestSize, tags);
    instruments.latency[error ? countFailure(recorder, tags, error, label) : "success"].record(
      performance.now() - start,
      tags,
    );
    if (!error) instruments.successes.add(1, tags);
    if (!error && kind === "unary") instruments.size.response.record(responseSize, tags);
    if (ttl === undefined) return;
    instruments.ttl.record(ttl, tags);
    if (error?.code === "deadline-exceeded") instruments.timeoutTtl.record(ttl, tags);
  });
}

async function measureStream(recorder: Recorder, next: Invoke, ctx: Context, message: Message): Promise<Reply> {
  const { instruments, tagger, kind, direction } = recorder;
  const start = performance.now();
  const requestSize = sizeOf(message.body);
  let openTags: Tags | undefined;
  const counted = (half: "request" | "response", items: AsyncIterable<StreamItem>): AsyncIterable<StreamItem> => {
    const counters = (half === "request") === (direction === "outbound") ? instruments.sends : instruments.receives;
    const attempt = (): Tags => {
      // The caller's items may flow before the stream has opened.
      const tags = openTags ?? tagger.ofCall(message, kind, false);
      counters.all.add(1, tags);
      return tags;
    };
    return watchItems(ctx, items, {
      map(item) {
        const tags = attempt();
        counters.successes.add(1, tags);
        instruments.itemSize[half].record(sizeOf(item.body), tags);
        return item;
      },
      onEnd(outcome, error) {
        if (outcome === "failed") counters.failures.add(1, tagger.ofFailure(attempt(), toDispatchError(error).code));
      },
    });
  };

  let reply: Reply;
  try {
    reply = await next(ctx, message.input ? { ...message, input: counted("request", message.input) } : message);
  } catch (thrown) {
    const error = toDispatchError(thrown);
    const tags = tagger.ofCall(message, kind, false, error);
    instruments.calls.add(1, tags);
    countFailure(recorder, tags, error);
    throw thrown;
  }
  const tags = tagger.ofCall(message, kind, true);
  openTags = tags;
  instruments.calls.add(1, tags);
  instruments.successes.add(1, tags);
  instruments.streamsActive.add(1, tags);
  if (!message.input) instruments.itemSize.request.record(requestSize, tags);
  const opened = reply.items ? { ...reply, items: counted("response", reply.items) } : reply;
  return observe(ctx, Promise.resolve(opened), (error) => {
    instruments.streamsActive.add(-1, tags);
    instruments.streamDuration.record(performance.now() - start, tags);
    if (error) countFailure(recorder, tags, error);
  });
}

/**
 * Records yarpc's metrics for each call, inbound or outbound. It fits the Configurator's `metrics` option.
 *
 * Latency and TTL are of unary and oneway calls. Sizes include files, before compression. A stream counts when it
 * opens, and again as a failure if it fails later. A failure of either half is also one failed item, tagged `error`. A
 * stream's single argument is sized as an item.
 *
 * `component` is `yarpc`. A service or procedure that does not exist is `__unknown__`, and no reason is `__not_set__`.
 * A panic's `error` is `unknown_internal_yarpc`. A Thrift exception with no `rpc.code` is a caller's
 * `application_error`.
 */
export function measureCalls(options: MetricsOptions = {}): Middleware {
  const { dispatcher = "unknown", tagsBlocklist = [], maxTagValues = 500, maxTagSets = 1000 } = options;
  for (const [name, limit] of Object.entries({ maxTagValues, maxTagSets })) {
    if (!Number.isInteger(limit) || limit < 1)
      throw new DispatchError("invalid-argument", `${name} must be a whole number above 0, not ${limit}`);
  }
  if (!Array.isArray(tagsBlocklist))
    throw new DispatchError("invalid-argument", 'tagsBlocklist must be a list of tags, as in ["routing_key"]');
  const settings = { dispatcher, tagsBlocklist, maxTagValues, maxTagSets };
  const taggers = { inbound: new Tagger(settings, "inbound"), outbound: new Tagger(settings, "outbound") };
  let current: { provider: MeterProvider; instruments: Instruments } | undefined;
  return (next, kind, direction) => async (ctx, message) => {
    // A meter taken before the SDK is registered would record nothing for good.
    const provider = options.meterProvider ?? metrics.getMeterProvider();
    if (current?.provider !== provider)
      current = { provider, instruments: createInstruments(provider.getMeter("isodispatch")) };
    const recorder = { instruments: current.instruments, tagger: taggers[direction], kind, direction };
    return (kind === "stream" ? measureStream : measureCall)(recorder, next, ctx, message);
  };
}
