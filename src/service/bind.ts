import {
  amendError,
  andThen,
  Context,
  checkBodySize,
  DispatchError,
  type Eventually,
  idempotentHeader,
  isAsyncIterable,
  isThenable,
  type Limits,
  type Message,
  messageOf,
  quote,
  type Reply,
  report,
  Sink,
  type StreamItem,
  toDispatchError,
  watchItems,
} from "../core/index.ts";
import type { Encoding, EncodingInfo } from "../encodings/index.ts";
import { extend, type Serve, scopeOf } from "../serving/index.ts";
import { declaredSchema, fail } from "./declared-errors.ts";
import { mapItems } from "./map-items.ts";
import type { ProcedureOptions } from "./procedure.ts";
import { isStreamEvent } from "./stream-event.ts";
import { validate, wrongArgumentKind } from "./validate.ts";

/** A user's function with what `procedure` said of it. */
export interface Definition {
  readonly name: string;
  readonly handler: (input: unknown, ctx: Context) => unknown;
  readonly options: ProcedureOptions;
  readonly isGenerator: boolean;
}

/** Tells the error hook why a result could not be encoded, and gives the error for the caller. */
export function unsendableResult(ctx: Context, procedure: string, error: unknown): DispatchError {
  report(ctx, error);
  const isLimit = error instanceof DispatchError && error.code === "resource-exhausted";
  return new DispatchError(
    isLimit ? error.code : "internal",
    `cannot send the result of ${quote(procedure)}: ${messageOf(error)}`,
  );
}

/** Checks and encodes the data of an error, and throws it. */
export function errorWriter(
  { name, options }: Definition,
  encoding: Encoding,
  limits: Limits,
): (error: unknown) => Promise<never> {
  return async (error: unknown): Promise<never> => {
    if (!(error instanceof DispatchError)) throw error;
    const { reason = "" } = error;
    const schema = declaredSchema(options, error);
    // The data of another service's error is not ours to publish, unless we declare that error too.
    if (!schema && error.details && error.data !== undefined)
      throw amendError(error, { data: undefined, details: undefined });
    const data = await validate(schema, error.data, `data of the error ${quote(reason)}`);
    if (data === undefined) throw error;
    let details: Sink;
    try {
      details = checkBodySize(encoding.encode(data, { procedure: name, part: "error", error, limits }), limits);
    } catch (cause) {
      throw new TypeError(`cannot send the data of an error of ${quote(name)}: ${messageOf(cause)}`, { cause: error });
    }
    throw amendError(error, { data: undefined, details });
  };
}

/** Puts decoding and validation before a user's function, and validation and encoding after it. */
export function bindProcedure(definition: Definition, encoding: Encoding, limits: Limits): Serve {
  const { name, handler, options } = definition;
  const inputInfo: EncodingInfo = { procedure: name, part: "input", limits };
  const outputInfo: EncodingInfo = { procedure: name, part: "output", limits };

  const readInput = (body: Sink): Eventually<unknown> => {
    let value: unknown;
    try {
      value = encoding.decode(checkBodySize(body, limits), inputInfo);
    } catch (error) {
      throw toDispatchError(error, "invalid-argument", `the body is not valid ${encoding.name}`);
    }
    return validate(options.input, value, "input");
  };

  const writeOutput = (ctx: Context, result: unknown): Eventually<Sink> =>
    andThen(validate(options.output, result, "output"), (value) => {
      try {
        return checkBodySize(encoding.encode(value, outputInfo), limits);
      } catch (error) {
        throw unsendableResult(ctx, name, error);
      }
    });

  const writeError = errorWriter(definition, encoding, limits);

  const writeItem = (ctx: Context, item: unknown): Eventually<StreamItem> => {
    const event = isStreamEvent(item) ? item : undefined;
    return andThen(writeOutput(ctx, event ? event.value : item), (body) => ({ body, eventId: event?.eventId }));
  };

  const readArgument = (ctx: Context, message: Message): Eventually<unknown> => {
    const expectsStream = options.streamInput ?? (options.input ? false : undefined);
    if (expectsStream !== undefined && expectsStream !== Boolean(message.input)) {
      throw wrongArgumentKind(`procedure ${quote(name)}`, expectsStream);
    }
    if (!message.input) return readInput(message.body);
    // An input that is left unread would keep the deadline's timer, and a listener on the connection's context.
    const reading = new Context({ parent: ctx });
    scopeOf(ctx).onEnd = () => reading.cancel(new DispatchError("cancelled", "the call has ended"));
    return watchItems(reading, message.input, { map: (item) => readInput(item.body) });
  };

  const reply = (ctx: Context, result: unknown): Eventually<Reply> =>
    isAsyncIterable(result)
      ? { body: new Sink(), items: mapItems(result, (item) => writeItem(ctx, item), writeError) }
      : andThen(writeOutput(ctx, result), (body) => ({ body }));

  return (ctx, message) => {
    if (message.encoding !== encoding.name) {
      throw new DispatchError(
        "invalid-argument",
        `expected encoding ${quote(encoding.name)} but got ${quote(message.encoding)}`,
      );
    }
    if (options.idempotent) ctx.responseHeaders.set(idempotentHeader, "true");
    scopeOf(ctx).served = options;
    if (options.errors) extend(ctx, { fail });
    try {
      const result = andThen(readArgument(ctx, message), (input) => {
        scopeOf(ctx).input = input;
        return andThen(handler(input, ctx), (value) => reply(ctx, value));
      });
      return isThenable(result) ? result.catch(writeError) : result;
    } catch (error) {
      return writeError(error);
    }
  };
}
