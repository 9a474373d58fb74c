import { type Context, exceptionIn, isServerFault, type Middleware, observe, report } from "../core/index.ts";

/** How loud a log line is. */
export type LogLevel = "debug" | "info" | "warn" | "error";

/** What `console` and pino have in common. */
export type Logger = Record<LogLevel, (fields: Record<string, unknown>, message: string) => void>;

/** The level for each outcome. It is yarpc's `LogLevelConfig`, whose `Failure` is `serverError`. */
export interface LogLevels {
  /** Default `debug`. */
  success?: LogLevel | undefined;
  /** Default `warn` inbound and `error` outbound. */
  clientError?: LogLevel | undefined;
  /** Default `error`. */
  serverError?: LogLevel | undefined;
  /** For a Thrift exception. By default it has the level of its code. */
  applicationError?: LogLevel | undefined;
}

/** What {@link logCalls} writes. */
export interface LogOptions {
  levels?: (LogLevels & { inbound?: LogLevels | undefined; outbound?: LogLevels | undefined }) | undefined;
  /** Further fields for each line, such as a trace id. It is yarpc's `ContextExtractor`. */
  extract?: ((ctx: Context) => Record<string, unknown> | undefined) | undefined;
}

/** Writes a structured line when each call ends. It logs no bodies, addresses or header values. */
export function logCalls(logger: Logger, { levels = {}, extract }: LogOptions = {}): Middleware {
  return (next, kind, direction) => {
    const defaults = {
      success: "debug",
      clientError: direction === "inbound" ? "warn" : "error",
      serverError: "error",
    } as const;
    return (ctx, message) => {
      const start = performance.now();
      return observe(ctx, (async () => next(ctx, message))(), (failed, reply) => {
        const error = failed ?? exceptionIn(reply);
        const outcome = !error ? "success" : isServerFault(error) ? "serverError" : "clientError";
        const levelOf = (key: keyof LogLevels) => levels[direction]?.[key] ?? levels[key];
        const level = (error && !failed && levelOf("applicationError")) || (levelOf(outcome) ?? defaults[outcome]);
        const { caller, service, procedure, encoding, transport } = message;
        const latency = Math.round((performance.now() - start) * 100) / 100;
        try {
          const failure = error && { code: error.code, reason: error.reason, error: error.message };
          const fields = {
            direction,
            kind,
            caller,
            service,
            procedure,
            encoding,
            transport,
            latency,
            ...failure,
            ...extract?.(ctx),
          };
          logger[level](fields, `${direction} call ${error ? "failed" : "succeeded"}`);
        } catch (thrown) {
          // A broken logger must not fail the call.
          report(ctx, thrown);
        }
      });
    };
  };
}
