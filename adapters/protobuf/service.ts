import type {
  DescMessage,
  DescMethod,
  DescService,
  MessageInitShape,
  MessageShape,
  Registry,
} from "@bufbuild/protobuf";
import { type Context, DispatchError } from "../../src/core/index.ts";
import {
  type Definition,
  type GivenBy,
  type Guard,
  type Guarding,
  guardsOf,
  type RouteSource,
  routesOf,
  type StreamEvent,
} from "../../src/service/index.ts";
import { methodEncoding } from "./encoding.ts";
import { isOneway, procedureName, streamsInput, streamsOutput } from "./method.ts";

type Received<Kind, Desc extends DescMessage> = Kind extends "client_streaming" | "bidi_streaming"
  ? AsyncIterable<MessageShape<Desc>>
  : MessageShape<Desc>;
type Returned<Kind, Init> = Kind extends "server_streaming" | "bidi_streaming"
  ? AsyncIterable<Init | StreamEvent<Init>>
  : Init | Promise<Init>;

/** A function for each method. One that is left out answers `unimplemented`. */
export type ProtoHandlers<Desc extends DescService, Ctx = Context> = {
  [Name in keyof Desc["method"]]?: (
    input: Received<Desc["method"][Name]["methodKind"], Desc["method"][Name]["input"]>,
    ctx: Ctx,
  ) => Returned<Desc["method"][Name]["methodKind"], MessageInitShape<Desc["method"][Name]["output"]>>;
};

/** How a protobuf service is served. */
export interface ProtoServiceOptions<Use extends readonly Guard[] = readonly Guard[]> extends Guarding<Use> {
  /** For the types inside an `Any`, which only the JSON form needs. */
  registry?: Registry | undefined;
}

function definitionOf(method: DescMethod, handlers: object): Definition {
  const given: unknown = Reflect.get(handlers, method.localName);
  const name = procedureName(method);
  const missing = (): never => {
    throw new DispatchError("unimplemented", `${name} is not implemented`, { reason: "procedure-not-implemented" });
  };
  return {
    name,
    handler: typeof given === "function" ? given.bind(handlers) : missing,
    isGenerator: streamsOutput(method),
    // Either of the idempotency levels allows a repeat.
    options: {
      idempotent: method.idempotency !== 0,
      readOnly: method.idempotency === 1,
      oneway: isOneway(method),
      streamInput: streamsInput(method),
      internal: (given as Partial<Definition> | undefined)?.options?.internal,
    },
  };
}

/**
 * Serves a descriptor from protoc-gen-es, in binary and in JSON. `name` is the service that yarpc callers ask for.
 *
 * Procedures are named `package.Service::Method`. A method that returns `uber.yarpc.Oneway` is oneway, and one with an
 * `idempotency_level` may be retried. A request that does not decode is `invalid-argument`, and names its type.
 */
export function protoService<Desc extends DescService, const Use extends readonly Guard[] = readonly Guard[]>(
  name: string,
  descriptor: Desc,
  handlers: ProtoHandlers<Desc, Context & NoInfer<GivenBy<Use>>>,
  options: ProtoServiceOptions<Use> = {},
): RouteSource {
  const { registry } = options;
  const use = guardsOf(name, options);
  return {
    routes: ({ limits }) =>
      descriptor.methods.flatMap((method) => {
        const encodings = [false, true].map((json) => methodEncoding(method, { json, registry }));
        return routesOf(name, [definitionOf(method, handlers)], limits, encodings, { use }).map((route) => ({
          ...route,
          descriptor: method,
        }));
      }),
  };
}
