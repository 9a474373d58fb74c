// An application's own classes, and their registration.
import { SuperJSON } from "superjson";

/** It has a private field and a lazy cache. */
export class Money {
  readonly #cents: number;
  text: string | undefined;

  constructor(cents: number) {
    this.#cents = cents;
  }

  get cents(): number {
    return this.#cents;
  }

  format(): string {
    return (this.text ??= (this.#cents / 100).toFixed(2));
  }
}

export class Order {
  total: Money;
  at: Date;
  declare knownYear: number | undefined;

  constructor(total: Money, at: Date) {
    this.total = total;
    this.at = at;
  }

  year(): number {
    return (this.knownYear ??= this.at.getUTCFullYear());
  }
}

export class Day extends Date {}
export class Scores extends Map<string, number> {}
export class Tags extends Array<string> {}

export class NotFound extends Error {
  status = 404;
}

export class Timeout extends Error {
  ms: number;

  constructor(ms: number) {
    super(`after ${ms} ms`);
    this.ms = ms;
  }
}

function custom<T, Form>(
  type: new (...args: never[]) => T,
  serialize: (value: T) => Form,
  deserialize: (form: Form) => T,
) {
  const isApplicable = (value: unknown): value is T => value instanceof type;
  SuperJSON.registerCustom({ isApplicable, serialize, deserialize } as never, type.name);
}

export function register(): void {
  custom(
    Money,
    (money) => money.cents,
    (cents) => new Money(cents),
  );
  custom(
    Day,
    (day) => day.getTime(),
    (time) => new Day(time),
  );
  custom(
    Scores,
    (scores) => JSON.stringify([...scores]),
    (text) => new Scores(JSON.parse(text)),
  );
  custom(
    Tags,
    (tags) => tags.join(),
    (text) => Tags.from(text.split(",")) as Tags,
  );
  custom(
    Timeout,
    (error) => error.ms,
    (ms) => new Timeout(ms),
  );
  SuperJSON.registerClass(Order, "Order");
  SuperJSON.registerClass(NotFound, "NotFound");
}
