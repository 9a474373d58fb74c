import { DispatchError, HeaderMap, type Middleware, observe } from "../core/index.ts";

/** How many calls {@link rateLimit} lets through. */
export interface RateLimitOptions {
  /** Calls a second. */
  rps: number;
  /**
   * Calls that may come at once, on top of the first, after a quiet time. Default 10. In a file it is `burstLimit`, and
   * `noSlack` means 0.
   */
  burst?: number | undefined;
}

function shed(message: string, retryAfter: number): DispatchError {
  const headers = new HeaderMap({ "retry-after": String(Math.ceil(retryAfter / 1000)) });
  return new DispatchError("resource-exhausted", message, { reason: "not-delivered", headers });
}

export function checkPositive(option: string, value: number): void {
  if (!(value > 0)) throw new DispatchError("invalid-argument", `${option} must be a positive number, not ${value}`);
}

/** Refuses calls above a rate with `resource-exhausted` and a `retry-after` header. It counts in this process alone. */
export function rateLimit({ rps, burst = 10 }: RateLimitOptions): Middleware {
  checkPositive("rps", rps);
  // Counted in calls, since a fraction of a millisecond is lost when it is added to the clock.
  let allowance = burst + 1;
  let countedAt: number | undefined;
  return (next) => async (ctx, message) => {
    const now = Date.now();
    allowance = Math.min(
      Math.max(burst + 1, rps / 1000),
      allowance + (Math.max(0, now - (countedAt ?? now)) * rps) / 1000,
    );
    countedAt = now;
    if (allowance < 1) throw shed("rate limit exceeded", ((1 - allowance) * 1000) / rps);
    allowance--;
    return next(ctx, message);
  };
}

/** Refuses a call with `resource-exhausted` while `max` are open. Streams and oneway handlers count until they end. */
export function concurrencyLimit({ max }: { max: number }): Middleware {
  checkPositive("max", max);
  let open = 0;
  return (next) => (ctx, message) => {
    if (open >= max) return Promise.reject(shed(`the concurrency limit of ${max} calls is reached`, 0));
    open++;
    return observe(ctx, (async () => next(ctx, message))(), () => open--);
  };
}
