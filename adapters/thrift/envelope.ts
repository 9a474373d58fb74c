import { DispatchError, type Limits, type Sink } from "../../src/core/index.ts";
import { BinaryReader, BinaryWriter } from "./binary.ts";
import type { ThriftField, ThriftMethod, ThriftStruct } from "./descriptors.ts";

export const EnvelopeType = { call: 1, reply: 2, exception: 3, oneway: 4 } as const;

/** What Apache Thrift puts before a message's struct. */
export interface Envelope {
  readonly name: string;
  readonly type: number;
  readonly sequence: number;
  /** The older form has no version. */
  readonly isStrict: boolean;
}

const strictVersion = 0x8001;

/** A bare struct starts with a field's type, or is the single byte 0. Neither form of envelope can. */
export function openMessage(body: Sink, limits: Limits): { envelope: Envelope | undefined; reader: BinaryReader } {
  const bytes = body.bytes();
  const reader = new BinaryReader(bytes, limits);
  const [first = 0] = bytes;
  if (bytes.length < 2 || (first > 0 && first < 0x80)) return { envelope: undefined, reader };
  if (first === 0)
    return { envelope: { name: reader.string(), type: reader.i8(), sequence: reader.i32(), isStrict: false }, reader };
  const head = reader.i32();
  if (head >>> 16 !== strictVersion)
    throw new DispatchError(
      "invalid-argument",
      "the body is not in Thrift's binary protocol; compact and JSON are not supported",
    );
  return { envelope: { type: head & 0xff, name: reader.string(), sequence: reader.i32(), isStrict: true }, reader };
}

export function beginMessage(envelope: Envelope | undefined): BinaryWriter {
  const writer = new BinaryWriter();
  if (!envelope) return writer;
  const { name, type, sequence, isStrict } = envelope;
  return (isStrict ? writer.i32((strictVersion << 16) | type).string(name) : writer.string(name).i8(type)).i32(
    sequence,
  );
}

function structOf(name: string, fields: readonly ThriftField[]): ThriftStruct<unknown> {
  return { kind: "struct", name, fields: () => fields };
}

export function applicationException(): ThriftStruct<unknown> {
  return structOf("TApplicationException", [
    { id: 1, name: "message", shape: "string" },
    { id: 2, name: "type", shape: "i32" },
  ]);
}

/** The `type` of a TApplicationException. */
export const ExceptionType = { unknownMethod: 1, internal: 6, protocol: 7 } as const;

/** No field of an IDL can have this name. */
export const successKey = "$success";

/** The two structs of a method's messages. A result has its value in field 0, or else one of the declared exceptions. */
export function messagesOf(method: ThriftMethod): Record<"args" | "result", ThriftStruct<unknown>> {
  const success: ThriftField[] = method.result ? [{ id: 0, name: successKey, shape: method.result }] : [];
  const throws = method.throws.map((field) => ({ ...field, required: false }));
  return {
    args: structOf(`${method.name}_args`, method.args),
    result: structOf(`${method.name}_result`, [...success, ...throws]),
  };
}

export function exceptionOf({ shape }: ThriftField): ThriftStruct<unknown> {
  return shape as ThriftStruct<unknown>;
}
