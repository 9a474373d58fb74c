import { toUtf8 } from "../../src/bytes/index.ts";
import {
  backoffDelay,
  Context,
  type Dest,
  DispatchError,
  messageOf,
  outageOf,
  quote,
  toDispatchError,
} from "../../src/core/index.ts";
import {
  deliverQueued,
  isDead,
  type Queued,
  type QueueOptions,
  queuePolicy,
  readItem,
  retryDelay,
} from "../../src/queue/index.ts";
import { lettersOf } from "./dead-letter-object.ts";
import { envKey } from "./env.ts";
import type { DurableNamespace, QueueBatch, QueueMessage } from "./host.ts";
import { queueTransport } from "./queue-outbound.ts";

const longestDelaySeconds = 43_200;
/** The platform counts an attempt even in an outage, so its backoff starts this many doublings on. */
const outageHeadStart = 5;
/** These two keep a letter within a row. Only a foreign value that grows as JSON can reach the second. */
const longestError = 4096;
const largestLetter = 1_000_000;

/** Which queue {@link queueHandler} consumes, and how it treats failures. */
export interface QueueHandlerOptions extends QueueOptions {
  /** The queue's name. A batch from any other is taken to come from its dead-letter queue. */
  queue: string;
  /** The namespace of the `DeadLetterObject` class, or the name of its binding. */
  deadLetters: string | DurableNamespace;
}

/** A Worker's `queue` handler. */
export type QueueHandler = (
  batch: QueueBatch,
  env: unknown,
  execution: { waitUntil(work: Promise<unknown>): void },
) => Promise<void>;

/**
 * Delivers the messages of each batch to `dest` side by side, and acknowledges or retries each by itself. Handlers have
 * `workerEnv(ctx)` and `ctx.waitUntil`.
 *
 * Delays are rounded up to whole seconds, and are at most 12 hours. An outage uses attempts, so its backoff starts at
 * 32 times `backoff.first`, and Retry-After is honoured. A repeat's age, for an entity's `keepIds`, counts from the
 * send.
 *
 * A message is acknowledged only once its dead letter is stored. Until then it is retried, for as long as the
 * platform's `max_retries` and retention period allow.
 */
export function queueHandler(dest: Dest, options: QueueHandlerOptions): QueueHandler {
  if (typeof dest?.call !== "function")
    throw new DispatchError("invalid-argument", "queueHandler needs a Dest, such as a dispatcher");
  const letters = lettersOf(options?.deadLetters, options?.queue);
  const policy = queuePolicy(options);

  /** Resolves with the error that keeps the message in the platform's queue, if any. */
  async function consume(
    ctx: Context,
    from: string,
    { id, body, attempts, timestamp }: QueueMessage,
  ): Promise<DispatchError | undefined> {
    const bytes = bytesOf(body);
    const item = decode(bytes);
    const bury = async ({ code, message }: DispatchError, failures: number): Promise<undefined> => {
      const sent = item instanceof DispatchError ? undefined : item.message;
      const call = sent && { service: sent.service, procedure: sent.procedure, address: sent.address };
      const error = { code, message: message.slice(0, longestError) };
      await letters.add({ id, call, attempts: failures, error, at: Date.now(), bytes }, ctx);
      return undefined;
    };
    if (from !== options.queue) {
      const story = `it came from ${quote(from)}, so the platform gave up on it in ${quote(options.queue)}`;
      return bury(item instanceof DispatchError ? item : new DispatchError("unknown", story), 0);
    }
    // An item of a later format may yet meet a later release.
    if (item instanceof DispatchError)
      return item.code === "data-loss" || isDead(item, attempts, policy) ? bury(item, attempts) : item;
    if (attempts - 1 >= policy.attempts)
      return bury(new DispatchError("unknown", "the outcome of its last attempt was not recorded"), attempts - 1);
    // The platform does not say when the first try was, but it cannot have been before the send.
    const age = attempts > 1 && timestamp ? Math.max(1, Date.now() - timestamp.getTime()) : 0;
    const error = await deliverQueued(dest, item, attempts, policy.timeout, ctx, age);
    return error && isDead(error, attempts, policy) ? bury(error, attempts) : error;
  }

  return async (batch, env, execution) => {
    const ctx = new Context({ waitUntil: (work) => execution.waitUntil(work) }).set(envKey, env);
    const settle = async (message: QueueMessage): Promise<void> => {
      const earlier = message.attempts - 1;
      let delay: number;
      try {
        const error = await consume(ctx, batch.queue, message);
        if (!error) return message.ack();
        delay = retryDelay(error, outageOf(error) ? earlier + outageHeadStart : earlier, policy);
      } catch (error) {
        console.error("isodispatch: cannot store a dead letter, so its message stays queued:", error);
        delay = backoffDelay(policy.backoff, earlier);
      }
      message.retry({ delaySeconds: Math.min(Math.ceil(delay / 1000), longestDelaySeconds) });
    };
    await Promise.all(batch.messages.map(settle));
  };
}

function decode(bytes: Uint8Array): Queued | DispatchError {
  try {
    return readItem(bytes, queueTransport);
  } catch (error) {
    return toDispatchError(error);
  }
}

/** Another producer may have sent text or a value, which the platform has decoded already. */
function bytesOf(body: unknown): Uint8Array {
  if (body instanceof ArrayBuffer) return new Uint8Array(body);
  if (ArrayBuffer.isView(body)) return new Uint8Array(body.buffer, body.byteOffset, body.byteLength);
  try {
    return toUtf8(typeof body === "string" ? body : (JSON.stringify(body) ?? "")).slice(0, largestLetter);
  } catch {
    return toUtf8(messageOf(body)).slice(0, largestLetter);
  }
}
