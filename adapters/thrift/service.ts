import {
  applicationCodeHeader,
  applicationErrorHeader,
  type Context,
  checkBodySize,
  DispatchError,
  type Limits,
  quote,
  Sink,
} from "../../src/core/index.ts";
import {
  type Definition,
  fail,
  type GivenBy,
  type Guard,
  type Guarding,
  guarded,
  guardsOf,
  type RouteSource,
  runGuards,
  unsendableResult,
} from "../../src/service/index.ts";
import { extend, type Serve } from "../../src/serving/index.ts";
import type { Part, ThriftMethod, ThriftService } from "./descriptors.ts";
import { beginMessage, EnvelopeType, exceptionOf, messagesOf, openMessage, successKey } from "./envelope.ts";
import { readStruct, thriftContentType, writeStruct } from "./values.ts";

/** A function for each method. One that is left out answers `unimplemented`. */
export type ThriftHandlers<Methods, Ctx = Context> = {
  [Name in keyof Methods]?: (
    args: Part<Methods[Name], "args">,
    ctx: Ctx & {
      /** Throws a declared exception. */
      fail<Exception extends keyof Part<Methods[Name], "errors"> & string>(
        name: Exception,
        fields: Part<Methods[Name], "errors">[Exception],
      ): never;
    },
  ) => Part<Methods[Name], "result"> | Promise<Part<Methods[Name], "result">>;
};

function bindMethod(
  procedure: string,
  method: ThriftMethod,
  handler: ((args: unknown, ctx: Context) => unknown) | undefined,
  limits: Limits,
): Serve {
  const messages = messagesOf(method);
  const outcomeOf = async (args: unknown, ctx: Context): Promise<object> => {
    if (!handler)
      throw new DispatchError("unimplemented", `${procedure} is not implemented`, {
        reason: "procedure-not-implemented",
      });
    try {
      return { [successKey]: await handler(args, extend(ctx, { fail })) };
    } catch (error) {
      const declared =
        error instanceof DispatchError &&
        error.data !== undefined &&
        method.throws.find((field) => exceptionOf(field).name === error.reason);
      if (!declared) throw error;
      const { name, code } = exceptionOf(declared);
      ctx.responseHeaders.merge({ [applicationErrorHeader]: name, [applicationCodeHeader]: code });
      return { [declared.name]: error.data };
    }
  };
  return async (ctx, message) => {
    if (message.encoding !== "thrift")
      throw new DispatchError("invalid-argument", `expected encoding "thrift" but got ${quote(message.encoding)}`);
    const { envelope, reader } = openMessage(message.body, limits);
    if (envelope && envelope.type !== EnvelopeType.call && envelope.type !== EnvelopeType.oneway) {
      throw new DispatchError("invalid-argument", `an envelope of type ${envelope.type} is not a call`);
    }
    const outcome = await outcomeOf(readStruct(reader, messages.args), ctx);
    if (method.oneway) return { body: new Sink(new Uint8Array(), thriftContentType) };
    try {
      if (method.result && Object.values(outcome).some((value) => value === undefined || value === null))
        throw new Error("the handler returned nothing");
      return {
        body: checkBodySize(
          writeStruct(
            beginMessage(envelope && { ...envelope, type: EnvelopeType.reply }),
            messages.result,
            outcome,
            limits,
          ),
          limits,
        ),
      };
    } catch (error) {
      throw unsendableResult(ctx, procedure, error);
    }
  };
}

/** Serves a descriptor from `isodispatch thrift`, to bare and enveloped calls. `name` is the service that yarpc callers ask for. */
export function thriftService<Methods, const Use extends readonly Guard[] = readonly Guard[]>(
  name: string,
  descriptor: ThriftService<Methods>,
  handlers: ThriftHandlers<NoInfer<Methods>, Context & NoInfer<GivenBy<Use>>>,
  options: Guarding<Use> = {},
): RouteSource {
  const use = guardsOf(name, options);
  const guard = (serve: Serve): Serve => (use.length ? guarded(serve, async (ctx) => runGuards(ctx, use)) : serve);
  return {
    routes: ({ limits }) =>
      descriptor.methods().map((method) => {
        const procedure = `${descriptor.name}::${method.name}`;
        const given: unknown = Reflect.get(handlers, method.name);
        if ((given as Partial<Definition> | undefined)?.options?.internal)
          throw new DispatchError("invalid-argument", `${procedure} is a Thrift method, which cannot be internal`);
        const handler =
          typeof given === "function" && given !== Reflect.get(Object.prototype, method.name)
            ? given.bind(handlers)
            : undefined;
        return {
          service: name,
          procedure,
          encoding: "thrift",
          options: { oneway: method.oneway },
          serve: guard(bindMethod(procedure, method, handler, limits)),
        };
      }),
  };
}
