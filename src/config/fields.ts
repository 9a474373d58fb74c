import { quote } from "../core/index.ts";
import { parseDuration } from "./duration.ts";
import { suggest } from "./issues.ts";
import { type ConfigNode, findName } from "./node.ts";

/** One key of a configuration: how it is read, and how editors should check it. Make these with `field`. */
export interface Field<T> {
  /** @internal */
  read(node: ConfigNode): T;
  /** Its JSON Schema. */
  readonly schema: Readonly<Record<string, unknown>>;
  readonly isRequired?: boolean;
  /** For the type checker alone. */
  readonly type?: T;
}

export type Fields = Readonly<Record<string, Field<unknown>>>;
/** What a set of fields reads as. */
export type FieldValues<F extends Fields> = { [Key in keyof F]: F[Key] extends Field<infer T> ? T : never };

/** Any value may be written as text: quoted, or with a variable in it. */
function scalar<T>(
  expected: string,
  types: string[],
  parse: (text: string, node: ConfigNode) => T | undefined,
): Field<T | undefined> {
  return {
    schema: { type: [...types, "string", "null"], description: expected },
    read(node) {
      const text = node.text(expected);
      if (text === undefined || (text === "" && expected !== "text")) return undefined;
      return parse(text, node) ?? node.error(`expected ${expected}, but got ${quote(text)}`);
    },
  };
}

const string = (): Field<string | undefined> => scalar("text", ["number", "boolean"], (text) => text);

function number({ min = 0, whole = true }: { min?: number; whole?: boolean } = {}): Field<number | undefined> {
  return scalar(
    `a ${whole ? "whole " : ""}number${min > -Infinity ? ` of at least ${min}` : ""}`,
    ["number"],
    (text) => {
      const value = text.trim() === "" ? Number.NaN : Number(text.replace(/(\d)_(?=\d)/g, "$1"));
      return value >= min && (whole ? Number.isSafeInteger(value) : Number.isFinite(value)) ? value : undefined;
    },
  );
}

const boolean = (): Field<boolean | undefined> =>
  scalar("true or false", ["boolean"], (text) =>
    /^(true|t|yes|y|on|1)$/i.test(text.trim()) ? true : /^(false|f|no|n|off|0)$/i.test(text.trim()) ? false : undefined,
  );

function duration(): Field<number | undefined> {
  return durationFrom(0);
}

/** With `min` below zero, it also takes the negative durations that Go reads as "not set". */
export function durationFrom(min: number): Field<number | undefined> {
  return scalar("a duration such as 500ms or 1m30s", ["integer"], (given, node) => {
    const text = given.trim();
    const isBare = /^-?[1-9]\d*$/.test(text);
    if (isBare && Number(text) > 0 && Number(text) < 1e6)
      node.warn(`${text} has no unit, so it means nanoseconds, as in Go; write ${text}ms or ${text}s`);
    const value = parseDuration(isBare ? `${text}ns` : text);
    return value !== undefined && value >= min ? value : undefined;
  });
}

function oneOf<const Choice extends string>(choices: readonly Choice[]): Field<Choice | undefined> {
  return {
    schema: { anyOf: [{ enum: [...choices, null] }, { type: "string", pattern: "\\$\\{" }] },
    read(node) {
      const text = node.text("text");
      if (!text) return undefined;
      return (
        (findName(text.trim(), choices) as Choice | undefined) ??
        node.error(`unknown value ${quote(text)}; ${suggest(text, choices)}`)
      );
    },
  };
}

function required<T>(inner: Field<T | undefined>): Field<T> {
  return {
    schema: inner.schema,
    isRequired: true,
    read(node) {
      let value: T | undefined;
      if (
        node.isClean(() => {
          value = inner.read(node);
        }) &&
        (value === undefined || value === "")
      )
        node.error("is required");
      return value as T;
    },
  };
}

function list<T>(inner: Field<T | undefined>): Field<T[] | undefined> {
  const item = required(inner);
  return {
    schema: { type: ["array", "null"], items: inner.schema },
    read: (node) => (node.value === undefined ? undefined : node.items().map((child) => item.read(child))),
  };
}

function map<T>(inner: Field<T>): Field<Record<string, T>> {
  return {
    schema: { type: ["object", "null"], additionalProperties: inner.schema },
    read: (node) => Object.fromEntries(node.entries().map((child) => [child.key, inner.read(child)])),
  };
}

export function readFields<F extends Fields>(fields: F, picked: Record<string, ConfigNode>): FieldValues<F> {
  return Object.fromEntries(
    Object.entries(fields).map(([name, inner]) => [name, inner.read(picked[name] as ConfigNode)]),
  ) as FieldValues<F>;
}

export function objectSchema(
  fields: Readonly<Record<string, Pick<Field<unknown>, "schema" | "isRequired">>>,
): Record<string, unknown> {
  const entries = Object.entries(fields);
  const names = entries.filter(([, inner]) => inner.isRequired).map(([name]) => name);
  return {
    type: ["object", "null"],
    properties: Object.fromEntries(entries.map(([name, inner]) => [name, inner.schema])),
    ...(names.length > 0 && { required: names }),
    additionalProperties: false,
  };
}

function object<F extends Fields>(fields: F): Field<FieldValues<F> | undefined> {
  return {
    schema: objectSchema(fields),
    read: (node) => (node.isPresent ? readFields(fields, node.pick(Object.keys(fields))) : undefined),
  };
}

function convert<T, U>(inner: Field<T | undefined>, change: (value: T) => U): Field<U | undefined> {
  return {
    schema: inner.schema,
    read(node) {
      let value: T | undefined;
      return node.isClean(() => {
        value = inner.read(node);
      }) && value !== undefined
        ? node.attempt(() => change(value as T))
        : undefined;
    },
  };
}

function ignored(why = "has no meaning on this runtime"): Field<undefined> {
  return {
    schema: { description: `Ignored: it ${why}.` },
    read: (node) => void (node.value !== undefined && node.warn(`${why}, and is ignored`)),
  };
}

/**
 * The kinds of key that a spec can have. Each reads as `undefined` if left out, unless it is `required`. They take the
 * place of Go's struct tags.
 */
export const field: {
  string: typeof string;
  number: typeof number;
  boolean: typeof boolean;
  /** A Go duration, read as milliseconds. */
  duration: typeof duration;
  oneOf: typeof oneOf;
  list: typeof list;
  /** A section whose keys the user chooses. */
  map: typeof map;
  object: typeof object;
  required: typeof required;
  /** Checks or changes a value that was read. What `change` throws is reported at that key. */
  convert: typeof convert;
  /** A key that is known, and gives a warning. */
  ignored: typeof ignored;
} = { string, number, boolean, duration, oneOf, list, map, object, required, convert, ignored };
