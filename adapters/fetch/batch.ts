import { bodyOf, randomId } from "../../src/bytes/index.ts";
import {
  batchSize,
  CANCEL,
  type CalleeFrame,
  Calling,
  ERROR,
  FrameWriter,
  largestPacket,
  type Packet,
  REPLY,
  sizeOf,
} from "../../src/channel/index.ts";
import {
  type CallKind,
  Context,
  createDest,
  type DispatchError,
  type HeaderMap,
  invoke,
  type Limits,
  type Message,
  type Outbound,
  outcomeUnknown,
  type Reply,
  resolveLimits,
} from "../../src/core/index.ts";
import { batchContentType, commonHeaders, framesOf, packetBytes, readHead, readRecords } from "../../src/http/index.ts";
import { outboundHeaders } from "./headers.ts";
import { type FetchOutboundOptions, fetchOutbound, networkError, post } from "./outbound.ts";
import { failure, isSuccess } from "./response.ts";
import { fetchStreams } from "./stream-support.ts";

/** The calls of one turn of the event loop that have the same outbound headers. */
class Batch {
  readonly calling: Calling;
  count = 0;
  size = 0;
  readonly #id = randomId();
  readonly #options: FetchOutboundOptions;
  readonly #limits: Limits;
  readonly #first: Message;
  readonly #common: HeaderMap | undefined;
  readonly #onSent: () => void;
  readonly #abandon = new AbortController();
  #requests = 0;
  #hasUnsentCalls = false;

  constructor(
    options: FetchOutboundOptions,
    limits: Limits,
    first: Message,
    common: HeaderMap | undefined,
    onSent: () => void,
  ) {
    const writer = new FrameWriter(
      (packet) => void this.#send(packet),
      () => 0,
    );
    this.calling = new Calling((frame) => {
      writer.write(frame);
      this.#hasUnsentCalls ||= frame[0] !== CANCEL;
    }, limits);
    this.#options = options;
    this.#limits = limits;
    this.#first = first;
    this.#common = common;
    this.#onSent = onSent;
  }

  async #send(packet: Packet): Promise<void> {
    const isCancel = !this.#hasUnsentCalls;
    this.#hasUnsentCalls = false;
    this.#onSent();
    let error: DispatchError | undefined;
    this.#requests++;
    // Nobody waits for the response any more.
    if (this.calling.size === 0) this.#abandon.abort();
    const cancelling = isCancel ? new Context({ timeout: 5000 }) : undefined;
    try {
      await this.#exchange(packet, (cancelling ?? this.#abandon).signal);
    } catch (thrown) {
      error = networkError(String(this.#options.url), thrown);
    }
    cancelling?.close();
    if (--this.#requests === 0 || (error && !isCancel))
      this.calling.failAll(() => (isCancel ? undefined : error) ?? outcomeUnknown("the batch's response was cut"));
  }

  async #exchange(packet: Packet, signal: AbortSignal): Promise<void> {
    const headers = {
      ...commonHeaders(this.#common),
      "content-type": batchContentType,
      "rpc-batch": this.#id,
    };
    const response = await post(this.#options, {
      method: "POST",
      headers,
      body: (await packetBytes(packet)) as BodyInit,
      redirect: "manual",
      signal,
    });
    const head = readHead(response.headers);
    if (!isSuccess(response, head, this.#first, batchContentType))
      throw await failure(response, head, this.#first, this.#limits);
    const reader = bodyOf(response)?.getReader();
    const next = async () => (await reader?.read())?.value;
    for await (const [, bytes] of readRecords(next, {
      ...this.#limits,
      maxMessageBytes: largestPacket(this.#limits),
    })) {
      for (const frame of framesOf(bytes, this.#limits))
        if (frame[0] === REPLY || frame[0] === ERROR) this.calling.receive(frame as CalleeFrame);
    }
  }
}

/** With room left for the calls' names and headers. */
const largestBatch = batchSize / 2;

/**
 * Like `fetchOutbound`, but the calls of one turn of the event loop share a request. Each keeps its own deadline,
 * headers, error and cancellation, and is answered as soon as it is done. Calls for which `options.headers` gives
 * different results go in different requests. The server needs `acceptBatches()`. A batch holds up to
 * `limits.maxBatchCalls`. Cancelling a call sends a second request; if that reaches another server, the call runs on
 * until its deadline.
 */
export function batchingFetchOutbound(options: FetchOutboundOptions): Outbound {
  const single = fetchOutbound(options);
  const limits = resolveLimits(options.limits);
  /** By their headers, since proxies and Hono middleware see only those of the request. */
  const unsent = new Map<string, Batch>();

  function join(ctx: Context, message: Message, kind: CallKind, size: number, common?: HeaderMap): Promise<Reply> {
    const key = common ? JSON.stringify([...common]) : "";
    let batch = unsent.get(key);
    if (!batch || batch.count >= limits.maxBatchCalls || batch.size + size > largestBatch) {
      batch = new Batch(options, limits, message, common, () => unsent.get(key) === batch && unsent.delete(key));
      unsent.set(key, batch);
    }
    batch.count++;
    batch.size += size;
    const reply = batch.calling.start(ctx, message, kind);
    // A batch whose first call was refused is never sent, and on Workers a later request may not use it.
    if (batch.count === 1 && batch.calling.size === 0) unsent.delete(key);
    return reply;
  }

  const dest = createDest((ctx, message, kind) => {
    const size = sizeOf(message.body);
    // If the response cannot be read as it comes, each answer would wait for the slowest.
    if (kind === "stream" || size > largestBatch || fetchStreams(options.fetch) === false)
      return invoke(single, kind, ctx, message);
    if (!options.headers) return join(ctx, message, kind, size);
    return outboundHeaders(ctx, options.headers, limits, true).then((common) => join(ctx, message, kind, size, common));
  });
  return { ...single, ...dest };
}
