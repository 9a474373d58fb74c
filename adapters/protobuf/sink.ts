import {
  create,
  type DescMessage,
  fromBinary,
  fromJsonString,
  type MessageInitShape,
  type MessageShape,
  type Registry,
  toBinary,
  toJsonString,
} from "@bufbuild/protobuf";
import { type Limits, messageOf, resolveLimits, Sink, toDispatchError } from "../../src/core/index.ts";
import { nestsDeeperThan, tooDeep } from "../../src/encodings/index.ts";

export const protoContentType = "application/x-protobuf";

/** One of protobuf's two forms. JSON needs a registry for the types inside an `Any`. */
export interface Form {
  readonly json: boolean;
  readonly registry?: Registry | undefined;
}

export function writeMessage(schema: DescMessage, init: unknown, { json, registry }: Form): Sink {
  try {
    const message = create(schema, init as MessageInitShape<DescMessage>);
    return json
      ? new Sink(toJsonString(schema, message, registry && { registry }), "application/json")
      : new Sink(toBinary(schema, message), protoContentType);
  } catch (error) {
    throw toDispatchError(error, "invalid-argument", `the value is not a ${schema.typeName}`);
  }
}

/** An empty body is the default message in either form, and unknown JSON fields are ignored. */
export function readMessage<Desc extends DescMessage>(
  schema: Desc,
  body: Sink,
  { json, registry }: Form,
  limits: Limits,
): MessageShape<Desc> {
  const recursionLimit = limits.maxDepth;
  try {
    if (!json || body.data.length === 0) return fromBinary(schema, body.bytes(), { recursionLimit });
    // A list or a map is a level of JSON but not of messages.
    if (nestsDeeperThan(body.text(), recursionLimit * 2)) throw new Error("over the recursion limit");
    return fromJsonString(schema, body.text(), {
      ignoreUnknownFields: true,
      recursionLimit,
      ...(registry && { registry }),
    });
  } catch (cause) {
    if (/recursion/i.test(messageOf(cause))) throw tooDeep(limits);
    throw toDispatchError(
      new Error(messageOf(cause), { cause }),
      "invalid-argument",
      `the body is not a ${schema.typeName}`,
    );
  }
}

/** A protobuf message as a body. It is for handlers below the typed services, as dispatch's `ProtoSink` is. */
export function protoSink<Desc extends DescMessage>(schema: Desc, message: MessageInitShape<Desc>): Sink {
  return writeMessage(schema, message, { json: false });
}

/**
 * The protobuf message in a body. It is read as JSON if the content type says so. It is dispatch's
 * `UnmarshalProtoMessage`.
 */
export function readProto<Desc extends DescMessage>(schema: Desc, body: Sink): MessageShape<Desc> {
  return readMessage(schema, body, { json: body.contentType.startsWith("application/json") }, resolveLimits());
}
