import type { Middleware } from "../core/index.ts";
import {
  circuitBreaker,
  concurrencyLimit,
  type LogLevel,
  type LogLevels,
  type LogOptions,
  type RetryPolicy,
  rateLimit,
  restrict,
  retry,
} from "../middleware/index.ts";
import { backoffField } from "./common-fields.ts";
import { type Field, field } from "./fields.ts";
import { suggest } from "./issues.ts";
import { type Section, type Spec, section } from "./specs.ts";

function retrySection(): Section<Middleware> {
  const policy = field.object({
    retries: field.number(),
    maxTimeout: field.duration(),
    backoff: backoffField(),
    idempotent: field.boolean(),
  });
  const override = field.object({
    service: field.string(),
    procedure: field.string(),
    with: field.required(field.string()),
  });
  const budget = field.object({ ratio: field.number({ whole: false }), reserve: field.number() });
  return section(
    { policies: field.map(policy), default: field.string(), overrides: field.list(override), budget },
    (config) => {
      const named = (name: string): RetryPolicy => {
        if (!Object.hasOwn(config.policies, name))
          throw new Error(`there is no policy "${name}"; ${suggest(name, Object.keys(config.policies))}`);
        const { retries = 0, maxTimeout, backoff, idempotent } = config.policies[name] ?? {};
        return { retries, attemptTimeout: maxTimeout || undefined, backoff, idempotent };
      };
      const overrides = config.overrides?.map(({ service, procedure, with: name }) => {
        if (!service && !procedure) throw new Error("an override needs a service, a procedure or both");
        return { service, procedure, ...named(name) };
      });
      // As in yarpc, a call that no policy covers is not retried. With no policies at all, our defaults apply.
      const fallback = config.default
        ? named(config.default)
        : Object.keys(config.policies).length
          ? { retries: 0 }
          : {};
      return retry({ ...fallback, overrides, budget: config.budget });
    },
  );
}

export function builtInMiddleware(): Spec<Middleware>[] {
  const rateFields = {
    rps: field.required(field.number({ whole: false })),
    burstLimit: field.number(),
    noSlack: field.boolean(),
  };
  return [
    { name: "retry", ...retrySection() },
    {
      name: "circuitBreaker",
      ...section({ failures: field.number({ min: 1 }), cooldown: field.duration() }, (config) =>
        circuitBreaker(config),
      ),
    },
    {
      name: "concurrencyLimit",
      ...section({ max: field.required(field.number({ min: 1 })) }, (config) => concurrencyLimit(config)),
    },
    {
      name: "restrict",
      ...section({ allow: field.required(field.list(field.string())) }, ({ allow }) => restrict(allow)),
    },
    {
      name: "rateLimit",
      ...section(rateFields, ({ rps, burstLimit, noSlack }) => {
        if (noSlack && burstLimit) throw new Error("noSlack cannot go with a burstLimit");
        return rateLimit({ rps, burst: noSlack ? 0 : burstLimit || undefined });
      }),
    },
  ];
}

/** yarpc's `logging.levels`. Its levels above `error` also end the process there, which they do not here. */
export function logLevelsField(): Field<LogOptions["levels"]> {
  const known = field.oneOf(["debug", "info", "warn", "error", "dpanic", "panic", "fatal"]);
  const names: typeof known = {
    schema: { anyOf: [known.schema, { const: "" }] },
    // To zap, an empty level is `info`.
    read: (node) => (node.value === "" ? "info" : known.read(node)),
  };
  const level = field.convert(
    names,
    (name): LogLevel => (name === "debug" || name === "info" || name === "warn" ? name : "error"),
  );
  const outcomes = { success: level, clientError: level, serverError: level, failure: level, applicationError: level };
  const current = ({
    success,
    clientError,
    serverError,
    failure,
    applicationError,
  }: Record<keyof typeof outcomes, LogLevel | undefined>): LogLevels => {
    if ((failure || applicationError) && (clientError || serverError))
      throw new Error("failure and applicationError are the older keys, and cannot go with clientError or serverError");
    return {
      success,
      applicationError,
      clientError: clientError ?? applicationError,
      serverError: serverError ?? failure,
    };
  };
  const direction = field.convert(field.object(outcomes), current);
  return field.convert(field.object({ ...outcomes, inbound: direction, outbound: direction }), (levels) => ({
    ...current(levels),
    inbound: levels.inbound,
    outbound: levels.outbound,
  }));
}
