import type { StandardSchemaV1 as Schema } from "@standard-schema/spec";
import {
  type CallDetails,
  type CallKind,
  type Context,
  type Dest,
  DispatchError,
  type Middleware,
  quote,
  Sink,
  watchItems,
  withMiddleware,
} from "../../src/core/index.ts";
import { jsonEncoding, rawEncoding, superjsonEncoding } from "../../src/encodings/index.ts";
import { Dispatcher, type DispatcherOptions } from "../../src/index.ts";
import {
  definitionsOf,
  type Failing,
  guardsOf,
  routesOf,
  type ServiceOptions,
  type StreamEvent,
} from "../../src/service/index.ts";

type ProceduresOf<S> = S extends { procedures: infer P } ? P : S extends { methods: infer M } ? M : never;
type InputOf<F> = F extends (...args: infer Params) => unknown ? (Params extends [] ? undefined : Params[0]) : never;
type ErrorsOf<F> = F extends { errorTypes?: infer Errors }
  ? { [Name in keyof Errors]: Schema<Errors[Name]> }
  : Record<never, never>;
type ItemOf<T> = T extends StreamEvent<infer Value> ? Value : T;
type Answer<Result> = [Result] extends [never]
  ? unknown
  : [Result] extends [AsyncIterable<infer Item>]
    ? AsyncIterable<ItemOf<Item> | StreamEvent<ItemOf<Item>>>
    : Result | Promise<Result>;
type Recorded<Input> = Input extends AsyncIterable<infer Item> ? Item[] : Input;

/** Some of the procedures of a service, or of the methods of an entity, as its callers see them. */
export type FakeProcedures<S, P = ProceduresOf<S>> = {
  [Name in keyof P]?: P[Name] extends (...args: never[]) => infer Result
    ? (input: InputOf<P[Name]>, ctx: Context & Failing<ErrorsOf<P[Name]>>) => Answer<Awaited<Result>>
    : never;
};

/** A call that a fake received. A streamed `input` is the array of the items read so far. */
export type FakeCall<S, P = ProceduresOf<S>> = {
  [Name in keyof P]: CallDetails & {
    readonly procedure: Name;
    readonly kind: CallKind;
    readonly input: Recorded<InputOf<P[Name]>>;
  };
}[keyof P];

/** A Dest that stands in for a service. */
export interface Fake<S> extends Dest {
  /** Every call so far, oldest first, whether it succeeded or not, also to a procedure that was left out. */
  readonly calls: FakeCall<S>[];
}

/** How a fake is served. By default it answers in superjson, JSON and raw. */
export interface FakeOptions extends ServiceOptions, Pick<DispatcherOptions, "limits" | "onError"> {}

/** A stand-in for the service or entity of type `S`. Calls are encoded as real ones are; a procedure left out is `unimplemented`. */
export function fake<S>(name: string, procedures: NoInfer<FakeProcedures<S>>, options: FakeOptions = {}): Fake<S> {
  const { encodings = [superjsonEncoding, jsonEncoding, rawEncoding], use, ...hosting } = options;
  // The declared errors are in the type alone, so every procedure gets `ctx.fail`.
  const definitions = definitionsOf(name, procedures).map((each) => ({
    ...each,
    options: { errors: {}, ...each.options },
  }));
  const host = new Dispatcher({ ...hosting, name });
  const { limits } = host;
  host.register({ routes: () => routesOf(name, definitions, limits, encodings, { use: guardsOf(name, { use }) }) });
  const calls: unknown[] = [];

  // A decoding of its own, so that a handler that changes its argument does not change the record.
  const decode = ({ encoding, procedure }: CallDetails, { data, contentType, files }: Sink): unknown => {
    try {
      return encodings
        .find((each) => each.name === encoding)
        ?.decode(new Sink(data, contentType, files), { procedure, part: "input", limits });
    } catch {
      // The procedure refuses this body itself, and says why.
      return undefined;
    }
  };

  const record: Middleware = (next, kind) => async (ctx, message) => {
    const { body, input, descriptor: _, ...details } = message;
    const items: unknown[] = [];
    calls.push({ ...details, kind, input: input ? items : decode(message, body) });
    if (!Object.hasOwn(procedures, message.procedure)) {
      throw new DispatchError("unimplemented", `the fake of ${quote(name)} was given no ${quote(message.procedure)}`, {
        reason: "procedure-not-implemented",
      });
    }
    if (!input) return next(ctx, message);
    const noted = watchItems(ctx, input, {
      map(item) {
        items.push(decode(message, item.body));
        return item;
      },
    });
    return next(ctx, { ...message, input: noted });
  };

  const { call, send, stream, describe } = withMiddleware(host, [record]);
  return { call, send, stream, describe, limits, calls: calls as FakeCall<S>[] };
}
