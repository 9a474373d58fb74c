import {
  cannotCarry,
  createDest,
  type Dest,
  DispatchError,
  type ErrorCode,
  type Limits,
  messageOf,
  outcomeUnknown,
  quote,
  resolveLimits,
  Sink,
} from "../../src/core/index.ts";
import { toQueued, writeItem } from "../../src/queue/index.ts";
import { workerEnv } from "./env.ts";
import type { QueueBinding } from "./host.ts";

/** The name of the transport, on both sides. */
export const queueTransport = "cloudflare-queue";

/** The platform takes 128,000 bytes, of which about 100 go to its own metadata. */
const largestItem = 127_900;

/** The errors that say that nothing was stored. They differ only in their text, which ends with a code if it has one. */
const refusals: readonly [text: RegExp, code: ErrorCode, reason?: string][] = [
  [/\b10250\b|queue is overloaded/i, "resource-exhausted", "overloaded"],
  [/\b10204\b|too large/i, "resource-exhausted"],
  [/\b1025[13]\b|too many requests|limit exceeded/i, "resource-exhausted", "not-delivered"],
  [/\b10252\b/, "unavailable", "not-delivered"],
  [/\b1010[4-7]\b/, "failed-precondition", "not-delivered"],
];

/** How {@link queueOutbound} queues. */
export interface QueueOutboundOptions {
  limits?: Partial<Limits> | undefined;
}

/** Whether a value can be sent to. */
export function isQueueBinding(value: unknown): value is QueueBinding {
  return typeof (value as QueueBinding | undefined)?.send === "function";
}

/** Resolves once the platform has stored the item. */
export async function sendItem(binding: QueueBinding, item: Uint8Array, what: string): Promise<void> {
  if (item.length > largestItem) {
    throw new DispatchError(
      "resource-exhausted",
      `${what} takes ${item.length} bytes with its headers, and Cloudflare Queues carries at most ${largestItem}; store the data elsewhere and send its key`,
    );
  }
  try {
    await binding.send(item, { contentType: "bytes" });
  } catch (cause) {
    const text = messageOf(cause);
    const [, code, reason] = refusals.find(([pattern]) => pattern.test(text)) ?? [];
    if (code) throw new DispatchError(code, `the queue refused ${what}: ${text}`, { reason, cause });
    throw outcomeUnknown(`the queue did not confirm ${what}: ${text}`, cause);
  }
}

/**
 * Puts oneway calls in a Cloudflare queue. A binding's name is looked up for each call. `send` resolves once the
 * platform has the message, or fails with:
 * - `resource-exhausted` over 127,900 bytes; with reason `overloaded` if the queue is; with `not-delivered` if it is
 *   full, or over its rate or the free plan's quota
 * - `unavailable`, `not-delivered` if the queue is disabled
 * - `failed-precondition`, `not-delivered` if it does not exist or may not be used
 * - `unavailable`, `outcome-unknown` after any other failure of the platform
 */
export function queueOutbound(binding: string | QueueBinding, options: QueueOutboundOptions = {}): Dest {
  if (typeof binding === "string" ? binding === "" : !isQueueBinding(binding))
    throw new DispatchError("invalid-argument", "expected a queue's producer binding, or its name");
  const limits = resolveLimits(options.limits);
  const dest = createDest(async (ctx, message, kind) => {
    if (kind !== "oneway" || message.input)
      throw cannotCarry("queueOutbound", "replies or streams", "a oneway call, as in api.method.send(argument)");
    const producer: unknown = typeof binding === "string" ? Object(workerEnv(ctx))[binding] : binding;
    if (!isQueueBinding(producer)) {
      throw new DispatchError(
        "failed-precondition",
        `${quote(String(binding))} is not a queue binding of this Worker; list it under queues.producers`,
      );
    }
    const item = writeItem(await toQueued(ctx, message, limits));
    ctx.throwIfCancelled();
    await sendItem(producer, item, "the message");
    return { body: new Sink(new Uint8Array()) };
  });
  return { ...dest, describe: () => ({ durable: true }), transport: queueTransport, limits };
}
