import {
  DispatchError,
  HeaderMap,
  isServerFault,
  type Middleware,
  outageOf,
  quote,
  retryAfter,
  toDispatchError,
} from "../core/index.ts";
import { checkPositive } from "./limiters.ts";

/** When {@link circuitBreaker} opens, and for how long. */
export interface CircuitBreakerOptions {
  /** Server faults or outages in a row that open it. Default 5. */
  failures?: number | undefined;
  /** Milliseconds until one call is let through to try. Default 10,000. */
  cooldown?: number | undefined;
}

const maxCircuits = 10_000;
/** A proxy that asks for a day must not shut a service out for that long. */
const longestRetryAfter = 300_000;

/**
 * Stops calling a service that keeps failing. While it is open, calls fail at once as `unavailable`. A `retry-after`
 * keeps it open for longer than `cooldown`, up to 5 minutes. A caller's sign-in or rate limit does not count.
 */
export function circuitBreaker({ failures = 5, cooldown = 10_000 }: CircuitBreakerOptions = {}): Middleware {
  checkPositive("failures", failures);
  /** Only services whose last call failed have an entry. */
  const circuits = new Map<string, { count: number; openUntil: number }>();
  return (next) => async (ctx, message) => {
    const { service } = message;
    const known = circuits.get(service);
    if (known && known.count >= failures) {
      const wait = known.openUntil - Date.now();
      if (wait > 0) {
        const headers = new HeaderMap({ "retry-after": String(Math.ceil(wait / 1000)) });
        throw new DispatchError(
          "unavailable",
          `the circuit to ${quote(service)} is open after ${known.count} failures`,
          { reason: "not-delivered", headers },
        );
      }
      // This call is the trial. If it never reports back, another follows after the next cooldown.
      known.openUntil = Date.now() + cooldown;
    }
    try {
      const reply = await next(ctx, message);
      circuits.delete(service);
      return reply;
    } catch (thrown) {
      const error = toDispatchError(thrown);
      const outage = outageOf(error);
      if (outage ? outage === "down" : isServerFault(error)) {
        const count = (circuits.get(service)?.count ?? 0) + 1;
        const openUntil = Date.now() + Math.max(cooldown, Math.min(retryAfter(error) ?? 0, longestRetryAfter));
        if (circuits.size < maxCircuits || circuits.has(service)) circuits.set(service, { count, openUntil });
      }
      // One caller's sign-in or rate limit says nothing of the service, either way.
      else if (!outage && error.code !== "cancelled") circuits.delete(service);
      throw thrown;
    }
  };
}
