// Error details travel as a google.rpc.Status in the call's own form: 1 code, 2 message, 3 repeated Any.
import {
  create,
  createRegistry,
  type DescMessage,
  fromBinary,
  fromJson,
  type JsonObject,
  type MessageInitShape,
  type MessageShape,
  type Registry,
  toBinary,
  toJson,
} from "@bufbuild/protobuf";
import { BinaryReader, BinaryWriter, WireType } from "@bufbuild/protobuf/wire";
import { AnySchema, anyPack } from "@bufbuild/protobuf/wkt";
import { DispatchError, errorCodes, Sink } from "../../src/core/index.ts";
import { isJson, withBinaryTwin } from "./binary-details.ts";
import { protoContentType } from "./sink.ts";

/** One detail of an error. Make it with {@link errorDetail}, and read it with {@link findDetails}. */
export interface ErrorDetail {
  readonly typeName: string;
  readonly binary?: Uint8Array | undefined;
  /** The detail as the JSON of an `Any`. */
  readonly json?: JsonObject | undefined;
}

/**
 * A detail for the `data` of an error: `new DispatchError(code, message, { data: [errorDetail(Schema, {...})] })`.
 * One that holds an `Any` needs a `registry` with the types inside.
 */
export function errorDetail<Desc extends DescMessage>(
  schema: Desc,
  init: MessageInitShape<Desc>,
  { registry }: { registry?: Registry | undefined } = {},
): ErrorDetail {
  const any = anyPack(schema, create(schema, init));
  return {
    typeName: schema.typeName,
    binary: any.value,
    json: toJson(AnySchema, any, { registry: createRegistry(schema, ...(registry ?? [])) }) as JsonObject,
  };
}

/** The details of this type that a failed protobuf call carries. One that does not decode is left out. */
export function findDetails<Desc extends DescMessage>(error: unknown, schema: Desc): MessageShape<Desc>[] {
  const details = error instanceof DispatchError && Array.isArray(error.data) ? (error.data as ErrorDetail[]) : [];
  return details.flatMap((detail) => {
    if (detail?.typeName !== schema.typeName) return [];
    try {
      const options = { registry: createRegistry(schema), ignoreUnknownFields: true };
      return [fromBinary(schema, detail.binary ?? fromJson(AnySchema, detail.json ?? {}, options).value)];
    } catch {
      return [];
    }
  });
}

function numberOf(error: DispatchError): number {
  return errorCodes.indexOf(error.code) + 1;
}

export function binaryStatus(error: DispatchError, details: readonly ErrorDetail[]): Sink {
  const writer = new BinaryWriter()
    .tag(1, WireType.Varint)
    .int32(numberOf(error))
    .tag(2, WireType.LengthDelimited)
    .string(error.message);
  for (const { typeName, binary } of details) {
    if (!binary) continue;
    writer
      .tag(3, WireType.LengthDelimited)
      .bytes(toBinary(AnySchema, create(AnySchema, { typeUrl: `type.googleapis.com/${typeName}`, value: binary })));
  }
  return new Sink(writer.finish(), protoContentType);
}

export function writeStatus(error: DispatchError, data: unknown, json: boolean): Sink {
  if (!Array.isArray(data) || !data.every((detail) => typeof detail?.typeName === "string")) {
    throw new TypeError("in a protobuf service, it must be a list of errorDetail(...)");
  }
  const details: ErrorDetail[] = data;
  const binary = binaryStatus(error, details);
  if (!json) return binary;
  const status = Sink.json({
    code: numberOf(error),
    message: error.message,
    details: details.flatMap((detail) => detail.json ?? []),
  });
  return withBinaryTwin(status, binary);
}

/** Reads a Status in either form. */
export function readStatus(status: Sink): ErrorDetail[] {
  const nameOf = (typeUrl: unknown): string => String(typeUrl).replace(/.*\//s, "");
  if (isJson(status))
    return ((status.json() as { details?: JsonObject[] }).details ?? []).map((json) => ({
      typeName: nameOf(json["@type"]),
      json,
    }));
  const details: ErrorDetail[] = [];
  for (const reader = new BinaryReader(status.bytes()); reader.pos < reader.len; ) {
    const [field, wireType] = reader.tag();
    if (field !== 3 || wireType !== WireType.LengthDelimited) reader.skip(wireType, field);
    else {
      const { typeUrl, value } = fromBinary(AnySchema, reader.bytes());
      details.push({ typeName: nameOf(typeUrl), binary: value });
    }
  }
  return details;
}
