import {
  type Backoff,
  backoffDelay,
  type CallDetails,
  Context,
  DispatchError,
  type Invoke,
  idempotentHeader,
  type Message,
  type Middleware,
  outageOf,
  type Reply,
  retryAfter,
  sleep,
} from "../core/index.ts";

/** How the calls to a procedure are repeated. */
export interface RetryPolicy {
  /** Further attempts after the first. Default 3, but 0 for one of a file's `policies`. */
  retries?: number | undefined;
  /** Milliseconds for each attempt. By default, all that is left. In a file it is `maxTimeout`. */
  attemptTimeout?: number | undefined;
  /** Default `{ first: 50, max: 2000 }`. It is exponential with full jitter, on top of any `retry-after`. */
  backoff?: Partial<Backoff> | undefined;
  /** Your word that these calls are safe to run twice, for a server that does not say so itself. */
  idempotent?: boolean | undefined;
}

/** The default policy, and those that replace it. */
export interface RetryOptions extends RetryPolicy {
  /**
   * One for a service and procedure wins over one for a service, and that over one for a procedure. In a file, each
   * names one of `policies` under `with`, and `default` names the policy for other calls.
   */
  overrides?: readonly (RetryPolicy & { service?: string | undefined; procedure?: string | undefined })[] | undefined;
  /** Keeps retries from swamping a failing service. Up to `reserve` are saved; each call earns `ratio`, and each second a tenth of `reserve`. Default `{ ratio: 0.2, reserve: 100 }`. */
  budget?: { ratio?: number | undefined; reserve?: number | undefined } | undefined;
}

class Budget {
  readonly #ratio: number;
  readonly #reserve: number;
  #saved: number;
  #spentAt = 0;

  constructor({ ratio = 0.2, reserve = 100 }: NonNullable<RetryOptions["budget"]> = {}) {
    this.#ratio = ratio;
    this.#reserve = reserve;
    this.#saved = reserve;
  }

  earn(amount: number = this.#ratio): void {
    this.#saved = Math.min(this.#reserve, this.#saved + amount);
  }

  spend(): boolean {
    const now = Date.now();
    this.earn((Math.max(1, now - this.#spentAt) / 10_000) * this.#reserve);
    this.#spentAt = now;
    if (this.#saved < 1) return false;
    this.#saved--;
    return true;
  }
}

function mayPass(error: DispatchError): boolean {
  if (error.code === "resource-exhausted") return retryAfter(error) !== undefined;
  // A sign-in or a deployment takes longer than a caller waits.
  const outage = outageOf(error);
  if (outage) return outage === "down";
  // A handler that threw would most likely throw again.
  return (
    ["unavailable", "deadline-exceeded", "internal", "unknown"].includes(error.code) && error.reason !== "handler-threw"
  );
}

/** More than any application has, and a bound for a proxy whose callers make names up. */
const maxLearned = 10_000;

/**
 * Repeats a failed call within its deadline, if it was never delivered or is safe to run twice. It knows that from
 * the call's `idempotent` option, an entity, a policy, or an earlier reply of an `idempotent` procedure.
 */
export function retry(options: RetryOptions = {}): Middleware {
  const budget = new Budget(options.budget);
  const learned = new Set<string>();
  const keyOf = (service?: string, procedure?: string): string => JSON.stringify([service, procedure]);
  const overrides = new Map(options.overrides?.map((policy) => [keyOf(policy.service, policy.procedure), policy]));
  const policyFor = ({ service, procedure }: CallDetails): RetryPolicy =>
    overrides.size
      ? (overrides.get(keyOf(service, procedure)) ??
        overrides.get(keyOf(service)) ??
        overrides.get(keyOf(undefined, procedure)) ??
        options)
      : options;

  const attempt = (next: Invoke, parent: Context, message: Message, timeout: number | undefined): Promise<Reply> => {
    if (timeout === undefined) return next(parent, message);
    const ctx = new Context({ parent, timeout });
    return ctx.race(next(ctx, message)).finally(() => ctx.close());
  };

  return (next, kind) => async (ctx, message) => {
    // A streamed argument cannot be sent again. Other streams are retried until they open.
    if (message.input) return next(ctx, message);
    const { retries = 3, attemptTimeout, backoff, idempotent } = policyFor(message);
    const key = `${message.service}\n${message.procedure}`;
    budget.earn();
    for (let failures = 0; ; failures++) {
      try {
        const reply = await attempt(next, ctx, message, kind === "stream" ? undefined : attemptTimeout);
        if (reply.headers?.has(idempotentHeader) && learned.size < maxLearned) learned.add(key);
        else if (kind === "unary") learned.delete(key);
        return reply;
      } catch (error) {
        if (!(error instanceof DispatchError) || failures >= retries || ctx.cancelled || !mayPass(error)) throw error;
        const isSafe = error.reason === "not-delivered" || (message.idempotent ?? idempotent ?? learned.has(key));
        const delay =
          (retryAfter(error) ?? 0) + backoffDelay({ first: backoff?.first ?? 50, max: backoff?.max ?? 2000 }, failures);
        if (!isSafe || delay >= (ctx.timeLeft ?? 60_000) || !budget.spend()) throw error;
        await sleep(ctx, delay);
      }
    }
  };
}
