// A service applies the guards and schemas of the procedures that it is given. It cannot see one that is behind a wrapper,
// so a procedure that is called as a function applies its own.
import {
  amendError,
  andThen,
  type Context,
  DispatchError,
  type Eventually,
  isAsyncIterable,
  isThenable,
  quote,
} from "../core/index.ts";
import { extend, scopeOf } from "../serving/index.ts";
import { declaredSchema, fail } from "./declared-errors.ts";
import { checkFromOutbox, runGuards } from "./guards.ts";
import { mapItems } from "./map-items.ts";
import type { ProcedureOptions } from "./procedure.ts";
import { isStreamEvent, withEventId } from "./stream-event.ts";
import { validate, wrongArgumentKind } from "./validate.ts";

type Handler = (input: unknown, ctx: Context) => unknown;

/** `handler` with the guards and schemas that its call does not apply already. It is synchronous if they and `handler` are. */
export function checkInside(options: ProcedureOptions, handler: Handler): Handler {
  return function (this: unknown, input, ctx) {
    // Unchecked JavaScript may give anything as the context.
    const applied = ctx ? scopeOf(ctx).served : undefined;
    if (applied === "test") return handler.call(this, input, ctx);
    // It cannot tell a wrapper, which would let any caller through, from another method that wants its help.
    if (options.internal && applied) checkFromOutbox(ctx, ctx.call);
    // Another argument is another call, although the two procedures may share a schema.
    const served: ProcedureOptions = applied && Object.is(input, scopeOf(ctx).input) ? applied : {};
    const unlessServed = <T>(own: T, applied: T): T | undefined => (own === applied ? undefined : own);
    const inputSchema = unlessServed(options.input, served.input);
    const outputSchema = unlessServed(options.output, served.output);

    const readInput = (): Eventually<unknown> => {
      if (!inputSchema) return input;
      const isStream = isAsyncIterable(input);
      if (isStream !== Boolean(options.streamInput)) throw wrongArgumentKind("the procedure", !isStream);
      const read = (value: unknown) => validate(inputSchema, value, "input");
      return isStream ? checkItems(input, read, (error) => Promise.reject(error)) : read(input);
    };
    const write = (value: unknown): Eventually<unknown> => validate(outputSchema, value, "output");
    const writeItem = (item: unknown): Eventually<unknown> =>
      isStreamEvent(item) ? andThen(write(item.value), (value) => withEventId(item.eventId, value)) : write(item);
    const writeError = (error: unknown): Eventually<never> => {
      if (!(error instanceof DispatchError)) throw error;
      const schema = unlessServed(declaredSchema(options, error), declaredSchema(served, error));
      if (!schema) throw error;
      return andThen(validate(schema, error.data, `data of the error ${quote(error.reason ?? "")}`), (data) => {
        throw amendError(error, { data, details: undefined });
      });
    };
    const writeResult = (result: unknown): Eventually<unknown> => {
      if (!isAsyncIterable(result)) return write(result);
      return outputSchema || options.errors ? checkItems(result, writeItem, writeError) : result;
    };
    const run = (): unknown => {
      try {
        const read = options.use ? andThen(runGuards(ctx, options.use), readInput) : readInput();
        const result = andThen(read, (value) => andThen(handler.call(this, value, ctx), writeResult));
        return isThenable(result) ? result.catch(writeError) : result;
      } catch (error) {
        return writeError(error);
      }
    };

    if (options.errors && Object.isExtensible(ctx) && !("fail" in ctx)) extend(ctx, { fail });
    // A context made from the call's own has passed its guards, and lacks what they gave.
    if (options.use && Object.isExtensible(ctx)) extend(ctx, scopeOf(ctx).given ?? {});
    // The caller gets what the handler's own kind gives, whether a schema fails or has to wait.
    const kind = Reflect.get(handler, Symbol.toStringTag);
    if (kind === "AsyncGeneratorFunction") return deferred(run);
    return kind === "AsyncFunction" ? new Promise((resolve) => resolve(run())) : run();
  };
}

/** `for await` does not close a stream that throws, so a source whose item is refused is closed here. */
function checkItems(
  items: AsyncIterable<unknown>,
  check: (item: unknown) => unknown,
  rethrow: (error: unknown) => Eventually<never>,
): AsyncIterable<unknown> {
  return mapItems(items, check, async (error, source) => {
    await source.return?.();
    return rethrow(error);
  });
}

async function* deferred(open: () => unknown): AsyncGenerator<unknown> {
  return yield* (await open()) as AsyncIterable<unknown>;
}
