// Retries, limits and logs around any Dest.
export { type CircuitBreakerOptions, circuitBreaker } from "./circuit-breaker.ts";
export { concurrencyLimit, type RateLimitOptions, rateLimit } from "./limiters.ts";
export { type Logger, type LogLevel, type LogLevels, type LogOptions, logCalls } from "./logging.ts";
export { restrict } from "./restrict.ts";
export { type RetryOptions, type RetryPolicy, retry } from "./retry.ts";
