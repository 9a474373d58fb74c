import { type Dest, DispatchError, resolveLimits } from "../../src/core/index.ts";
import type { Encoding } from "../../src/encodings/index.ts";
import {
  Caller,
  type CallOptions,
  type ClientOptions,
  method as callable,
  labelled,
  type Method,
} from "../../src/service/index.ts";
import type { Part, ThriftMethod, ThriftService } from "./descriptors.ts";
import {
  applicationException,
  beginMessage,
  EnvelopeType,
  ExceptionType,
  exceptionOf,
  messagesOf,
  openMessage,
  successKey,
} from "./envelope.ts";
import { readStruct, writeStruct } from "./values.ts";

type Args<M> = Record<never, never> extends Part<M, "args"> ? Part<M, "args"> | undefined : Part<M, "args">;

/** Thrift has no streams. */
type Unary<M> = M extends (...args: infer Params) => infer Result
  ? ((...args: Params) => Result) & Omit<M, "stream">
  : never;

/** The typed client of a Thrift service. A method takes its arguments as one object. */
export type ThriftClient<Methods> = {
  readonly [Name in keyof Methods]: Unary<
    Method<Args<Methods[Name]>, Part<Methods[Name], "result">, Part<Methods[Name], "errors">>
  >;
};

/** Settings for every call of a Thrift client. */
export interface ThriftClientOptions extends Omit<ClientOptions, "encoding"> {
  /** Puts each call in an envelope, as Apache Thrift's servers need. */
  enveloped?: boolean | undefined;
  /** Also names the Thrift service in the envelope, for a multiplexed server. */
  multiplexed?: boolean | undefined;
}

/** A reply that decodes may still be a failure, so it decodes to a value or to the error to throw. */
function encodingOf(service: string, method: ThriftMethod, { enveloped, multiplexed }: ThriftClientOptions): Encoding {
  const messages = messagesOf(method);
  const name = multiplexed ? `${service}:${method.name}` : method.name;
  const envelope =
    enveloped || multiplexed
      ? { name, type: method.oneway ? EnvelopeType.oneway : EnvelopeType.call, sequence: 1, isStrict: true }
      : undefined;
  return {
    name: "thrift",
    encode: (args, { limits }) => writeStruct(beginMessage(envelope), messages.args, args ?? {}, limits),
    decode(body, { limits }) {
      const { envelope: answer, reader } = openMessage(body, limits);
      if (answer?.type === EnvelopeType.exception) {
        const { message = "the server failed", type } = readStruct(reader, applicationException());
        return new DispatchError(
          type === ExceptionType.unknownMethod
            ? "unimplemented"
            : type === ExceptionType.protocol
              ? "invalid-argument"
              : "unknown",
          String(message),
        );
      }
      const result = readStruct(reader, messages.result);
      const thrown = method.throws.find((field) => Object.hasOwn(result, field.name));
      if (!thrown)
        return method.result && !(successKey in result)
          ? new DispatchError(
              "internal",
              `the reply to ${method.name} has no result, and no exception that this IDL declares`,
            )
          : result[successKey];
      const { name: reason, code = "failed-precondition" } = exceptionOf(thrown);
      const data = result[thrown.name] as { message?: unknown };
      return new DispatchError(code, typeof data.message === "string" ? data.message : reason, { reason, data });
    },
  };
}

function unwrap(outcome: unknown): unknown {
  if (outcome instanceof DispatchError) throw outcome;
  return outcome;
}

/**
 * A client for a descriptor from `isodispatch thrift`, over any Dest. `name` is the yarpc service to ask for.
 * Procedures are named `Service::method`. A declared exception is a `DispatchError` whose `reason` is its name and
 * whose `data` is its fields.
 */
export function thriftClient<Methods>(
  name: string,
  descriptor: ThriftService<Methods>,
  dest: Dest,
  options: ThriftClientOptions = {},
): ThriftClient<Methods> {
  const limits = resolveLimits(options.limits, dest.limits);
  const methods = descriptor.methods().map((method) => {
    const target = {
      service: name,
      dest,
      encoding: encodingOf(descriptor.name, method, options),
      limits,
      defaults: options,
    };
    const inner = callable(new Caller(target, `${descriptor.name}::${method.name}`, undefined)) as Method<
      unknown,
      unknown,
      unknown
    >;
    const call = (args: unknown, callOptions?: CallOptions) =>
      method.oneway ? inner.send(args, callOptions) : inner(args, callOptions).then(unwrap);
    return [method.name, Object.assign(call, { send: inner.send, isError: inner.isError })];
  });
  return Object.setPrototypeOf(Object.fromEntries(methods), labelled(`Client ${name}`));
}
