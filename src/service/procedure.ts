import type { StandardSchemaV1 as Schema } from "@standard-schema/spec";
import type { Context, ErrorCode, ProcedureTraits } from "../core/index.ts";
import { checkOptions, misuse } from "../setup/index.ts";
import { checkInside } from "./check-inside.ts";
import type { GivenBy, Guard, InOrder, NeededBy } from "./guard-types.ts";
import { checkGuards } from "./guards.ts";
import type { StreamEvent } from "./stream-event.ts";

/** The errors that a procedure declares: a schema for the data of each. */
export type ErrorSchemas = Readonly<Record<string, Schema>>;

/** What {@link procedure} adds to a plain function. */
export interface ProcedureOptions extends Omit<ProcedureTraits, "durable"> {
  /** Checks the argument, or each item of a streamed one. */
  readonly input?: Schema | undefined;
  /** Checks the result, or each item of a streamed one. */
  readonly output?: Schema | undefined;
  /** A schema for the data of each error that `ctx.fail` can throw. */
  readonly errors?: ErrorSchemas | undefined;
  /** Guards, which run after those of the service and before the argument is decoded. */
  readonly use?: readonly Guard[] | undefined;
  /** It takes calls only from an entity's outbox. No guard and no `authorize` runs, so `ctx` lacks what they give. */
  readonly internal?: boolean | undefined;
}

/** What the context of a procedure with declared errors can do. */
export interface Failing<Errors extends ErrorSchemas> {
  /** Throws a declared error. Its code is `failed-precondition` unless given. */
  fail<Name extends keyof Errors & string>(
    name: Name,
    data: Schema.InferInput<Errors[Name]>,
    options?: { code?: ErrorCode; message?: string },
  ): never;
}

// Not an interface: only so does TypeScript infer a service's guards before the procedures written inside it.
/** A function with schemas and traits, as the caller sees it. */
export type Procedure<Input, Result, Errors, Ctx = Context> = {
  (input: Input, ctx: Ctx): Result;
  readonly options: ProcedureOptions;
  /** For the type checker alone: the data of each declared error. */
  readonly errorTypes?: Errors;
};

type Streamed<Options, T> = Options extends { streamInput: true } ? AsyncIterable<T> : T;
type Received<Options, Plain> = Options extends { input: infer S extends Schema }
  ? Streamed<Options, Schema.InferOutput<S>>
  : Plain;
type Sent<Options, Plain> = Options extends { input: infer S extends Schema }
  ? Streamed<Options, Schema.InferInput<S>>
  : Plain;
type Returnable<Options> = Options extends { output: infer S extends Schema }
  ?
      | Schema.InferInput<S>
      | Promise<Schema.InferInput<S>>
      | AsyncIterable<Schema.InferInput<S> | StreamEvent<Schema.InferInput<S>>>
  : unknown;
type Returned<Options, Result> = Options extends { output: infer S extends Schema }
  ? Result extends AsyncIterable<unknown>
    ? AsyncIterable<Schema.InferOutput<S>>
    : Schema.InferOutput<S>
  : Result;
type ErrorsOf<Options> = Options extends { errors: infer E extends ErrorSchemas } ? E : Record<never, never>;
type ErrorData<Errors extends ErrorSchemas> = { [Name in keyof Errors]: Schema.InferOutput<Errors[Name]> };

type Needed<Use> = NeededBy<Use, Context & { fail: unknown }>;

/** Gives a function schemas (any Standard Schema), guards, declared errors or traits. */
export function procedure<
  const Options extends ProcedureOptions,
  Result extends Returnable<Options>,
  Plain = void,
  Ctx = Context,
  const Use extends readonly Guard[] = readonly Guard[],
>(
  options: Options & {
    readonly use?: (Use & NoInfer<InOrder<Use, Context & Needed<Use> & Failing<ErrorsOf<Options>>>>) | undefined;
  },
  handler: (
    input: Received<Options, Plain>,
    ctx: Ctx & Needed<Use> & GivenBy<Use> & Failing<ErrorsOf<Options>>,
  ) => Result,
): Procedure<
  Sent<Options, NoInfer<Plain>>,
  Returned<Options, Result>,
  ErrorData<ErrorsOf<Options>>,
  Ctx & NoInfer<Needed<Use>>
>;
export function procedure(options: ProcedureOptions, handler: (input: never, ctx: never) => unknown): unknown {
  checkProcedure(options, handler);
  const checked = checkInside(options, handler as never);
  // A wrapper that copies these is told from the procedure by `self`.
  return Object.assign(checked, { options, handler, self: checked });
}

const optionNames = [
  "input",
  "output",
  "errors",
  "use",
  "internal",
  "idempotent",
  "readOnly",
  "oneway",
  "streamInput",
  "streamOutput",
];

function checkProcedure(options: ProcedureOptions, handler: unknown): void {
  if (typeof handler !== "function" || "~standard" in Object(options))
    throw misuse("write procedure({ input: schema }, handler)");
  checkOptions("a procedure", options, optionNames);
  checkGuards("a procedure", options.use);
  const { input, output, errors = {} } = options;
  for (const [name, schema] of [...Object.entries({ input, output }), ...Object.entries(errors)]) {
    if (schema !== undefined && !("~standard" in Object(schema)))
      throw misuse(`${name} of a procedure must be a Standard Schema, such as z.object({ ... })`);
  }
}
