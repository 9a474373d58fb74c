// What every queue does with a message: before it is stored, and when it is taken out.

import { randomId } from "../bytes/index.ts";
import {
  amendError,
  attemptHeader,
  type Backoff,
  backoffDelay,
  Context,
  checkMessageSize,
  type Dest,
  DispatchError,
  defaultTimeout,
  HeaderMap,
  type Limits,
  type Message,
  outageOf,
  retryAfter,
  Sink,
  toDispatchError,
  wireBytes,
} from "../core/index.ts";
import { readTerms, termsName, writeTerms } from "../serving/index.ts";
import type { QueueOptions } from "./queue.ts";

/** A message with all that it needs to be handled later. Its trace is among its headers. */
export interface Queued {
  /** It has an id, and its body is bytes with no files beside them. */
  readonly message: Message & { readonly id: string };
  readonly baggage: Readonly<Record<string, string>>;
}

export interface QueuePolicy {
  readonly attempts: number;
  readonly backoff: Backoff;
  readonly timeout: number;
  readonly isFinal: QueueOptions["isFinal"];
}

export function queuePolicy({
  attempts = 10,
  backoff,
  isFinal,
  deliveryTimeout: timeout = defaultTimeout,
}: QueueOptions): QueuePolicy {
  if (!(attempts >= 1 && timeout > 0))
    throw new DispatchError(
      "invalid-argument",
      "a queue needs at least 1 for attempts, and a positive deliveryTimeout",
    );
  if (isFinal !== undefined && typeof isFinal !== "function")
    throw new DispatchError("invalid-argument", "isFinal of a queue must be a function from an error to a boolean");
  return { attempts, timeout, isFinal, backoff: { first: backoff?.first ?? 1000, max: backoff?.max ?? 300_000 } };
}

export async function toQueued(ctx: Context, message: Message, limits: Limits): Promise<Queued> {
  checkMessageSize(ctx, message, limits);
  const baggage = Object.fromEntries(ctx.baggageIfAny ?? []);
  const { body } = message;
  const whole = new Sink(await wireBytes(body), body.files ? undefined : body.contentType);
  return { message: { ...message, id: message.id ?? randomId(), body: whole }, baggage };
}

/** Whether a Dest's receipt for this message means that a queue has it. */
export function isDurable(dest: Dest, message: Message): boolean {
  try {
    return dest.describe?.(message)?.durable === true;
  } catch {
    // The delivery will fail in the same way.
    return false;
  }
}

/** How long a queue waits for an answer: past the handler's deadline, to hear of that. Silence until then is an outage. */
export function patienceFor(timeout: number): number {
  return timeout + Math.min(Math.max(timeout / 2, 1000), 5000);
}

/**
 * Hands a message on, and resolves when it may leave its queue, or with the error that keeps it there. That takes a
 * call and not a send, since only a reply shows that a handler has finished, wherever it runs. `age` is the
 * milliseconds since the first try that may have run. An entity refuses one that is past its `keepIds`.
 */
export async function deliverQueued(
  dest: Dest,
  { message, baggage }: Queued,
  attempt: number,
  timeout: number,
  parent?: Context,
  age = 0,
): Promise<DispatchError | undefined> {
  // A message from another queue has aged there too.
  const terms = writeTerms(
    { timeout, age: Math.max(0, age) + (readTerms(baggage[termsName], message)?.age ?? 0) },
    message,
  );
  const ctx = new Context({ parent, baggage: { ...baggage, [termsName]: terms }, timeout: patienceFor(timeout) });
  const numbered = { ...message, headers: new HeaderMap(message.headers).set(attemptHeader, String(attempt)) };
  try {
    await ctx.race(isDurable(dest, numbered) ? dest.send(ctx, numbered) : dest.call(ctx, numbered));
    return undefined;
  } catch (thrown) {
    const error = toDispatchError(thrown);
    // A hop on the way has this same deadline, and its timer may be a little ahead.
    const isSilence = error.code === "deadline-exceeded" && (ctx.timeLeft as number) < 50;
    return isSilence ? amendError(error, { reason: "outcome-unknown", headers: undefined }) : error;
  } finally {
    ctx.close();
  }
}

/** Whether this error makes a message a dead letter at once. A bad argument will never get better, nor an old id. */
export function isFinal(error: DispatchError, policy: QueuePolicy): boolean {
  const isBadArgument = error.code === "invalid-argument" && error.reason !== "foreign-reply" && !outageOf(error);
  if (isBadArgument || error.reason === "id-expired") return true;
  try {
    return Boolean(policy.isFinal?.(error));
  } catch (thrown) {
    console.error("isodispatch: isFinal failed:", thrown);
    return false;
  }
}

/** Whether a message that has now failed this many times is a dead letter. For an outage, ask `isFinal` alone. */
export function isDead(error: DispatchError, failures: number, policy: QueuePolicy): boolean {
  return failures >= policy.attempts || isFinal(error, policy);
}

/** What Retry-After asks for, up to the policy's longest wait. */
export function askedDelay(error: DispatchError, policy: QueuePolicy): number {
  return Math.min(retryAfter(error) ?? 0, policy.backoff.max);
}

/** The wait after error number `times`, counted from 0. */
export function retryDelay(error: DispatchError, times: number, policy: QueuePolicy): number {
  return Math.max(askedDelay(error, policy), backoffDelay(policy.backoff, times));
}
