import type {
  DescMessage,
  DescMethod,
  DescService,
  MessageInitShape,
  MessageShape,
  Registry,
} from "@bufbuild/protobuf";
import { type Dest, resolveLimits } from "../../src/core/index.ts";
import {
  Caller,
  type CallOptions,
  type ClientOptions,
  method as callable,
  labelled,
  type Method,
  type StreamMethod,
} from "../../src/service/index.ts";
import { methodEncoding } from "./encoding.ts";
import { isOneway, procedureName } from "./method.ts";

type Sent<Kind, Desc extends DescMessage> = Kind extends "client_streaming" | "bidi_streaming"
  ? AsyncIterable<MessageInitShape<Desc>>
  : MessageInitShape<Desc>;
type MethodOf<M extends Pick<DescMethod, "methodKind" | "input" | "output">> = M["methodKind"] extends
  | "server_streaming"
  | "bidi_streaming"
  ? StreamMethod<Sent<M["methodKind"], M["input"]>, MessageShape<M["output"]>, unknown>
  : Method<Sent<M["methodKind"], M["input"]>, MessageShape<M["output"]>, unknown>;

/** The typed client of a protobuf service. Its methods are called like those of any client. */
export type ProtoClient<Desc extends DescService> = {
  readonly [Name in keyof Desc["method"]]: MethodOf<Desc["method"][Name]>;
};

/** Settings for every call of a protobuf client. */
export interface ProtoClientOptions extends Omit<ClientOptions, "encoding"> {
  /** Speaks protobuf's JSON form in place of binary. */
  json?: boolean | undefined;
  /** For the types inside an `Any`, which only the JSON form needs. */
  registry?: Registry | undefined;
}

/** A client for a descriptor from protoc-gen-es, over any Dest. `name` is the yarpc service to ask for. */
export function protoClient<Desc extends DescService>(
  name: string,
  descriptor: Desc,
  dest: Dest,
  options: ProtoClientOptions = {},
): ProtoClient<Desc> {
  const limits = resolveLimits(options.limits, dest.limits);
  const form = { json: options.json ?? false, registry: options.registry };
  const methods = descriptor.methods.map((method) => {
    const caller = new Caller(
      {
        service: name,
        dest,
        encoding: methodEncoding(method, form),
        limits,
        defaults: options,
        descriptor: method,
        idempotent: method.idempotency !== 0 || undefined,
      },
      procedureName(method),
      undefined,
    );
    const call = callable(caller) as Method<unknown, unknown, unknown>;
    const send = async (input: unknown, callOptions?: CallOptions) =>
      call.send(input, callOptions).then(() => ({ $typeName: method.output.typeName, ack: true }));
    return [method.localName, isOneway(method) ? Object.assign(send, call) : call];
  });
  return Object.setPrototypeOf(Object.fromEntries(methods), labelled(`Client ${name}`));
}
