export { type CircuitBreakerOptions, circuitBreaker } from "./middleware/circuit-breaker.ts";
export { concurrencyLimit, type RateLimitOptions, rateLimit } from "./middleware/limiters.ts";
export { type Logger, type LogLevel, type LogLevels, type LogOptions, logCalls } from "./middleware/logging.ts";
export { restrict } from "./middleware/restrict.ts";
export { type RetryOptions, type RetryPolicy, retry } from "./middleware/retry.ts";
