import { isBytes } from "../../src/bytes/index.ts";
import { DispatchError, type Limits, resolveLimits, Sink, toDispatchError } from "../../src/core/index.ts";
import { builtInOf, tooDeep } from "../../src/encodings/index.ts";
import { BinaryReader, BinaryWriter, ThriftType } from "./binary.ts";
import type { ThriftField, ThriftShape, ThriftStruct } from "./descriptors.ts";

export const thriftContentType = "application/vnd.apache.thrift.binary";

type Struct = ThriftStruct<unknown>;
type Fields = Record<string, unknown>;

const knownFields = new WeakMap<Struct, Map<number, ThriftField>>();

function fieldsOf(struct: Struct): Map<number, ThriftField> {
  const fields = knownFields.get(struct) ?? new Map(struct.fields().map((field) => [field.id, field]));
  knownFields.set(struct, fields);
  return fields;
}

function typeOf(shape: ThriftShape): ThriftType {
  if (typeof shape === "string") return ThriftType[shape === "string" ? "binary" : shape];
  return "list" in shape
    ? ThriftType.list
    : "set" in shape
      ? ThriftType.set
      : "map" in shape
        ? ThriftType.map
        : ThriftType.struct;
}

const isMap = (value: unknown): value is Map<unknown, unknown> => builtInOf(value) === "Map";
const isSet = (value: unknown): value is Set<unknown> => builtInOf(value) === "Set";

function invalid(message: string): DispatchError {
  return new DispatchError("invalid-argument", message);
}

/** A field named like a member of every object, such as `constructor`, must not find that member. */
function fieldValue(value: Fields, name: string): unknown {
  return (name in Object.prototype && !Object.hasOwn(value, name) ? undefined : value[name]) ?? undefined;
}

function checkUnion(struct: Struct, count: number): void {
  if (struct.kind === "union" && count !== 1)
    throw invalid(`the union ${struct.name} must have one field set, not ${count}`);
}

function writeScalar(writer: BinaryWriter, shape: Extract<ThriftShape, string>, value: unknown): BinaryWriter | false {
  switch (shape) {
    case "bool":
      return typeof value === "boolean" && writer.bool(value);
    case "i64":
      return typeof value === "bigint" && writer.i64(value);
    case "string":
      return typeof value === "string" && !/\p{Surrogate}/u.test(value) && writer.string(value);
    case "binary":
      return isBytes(value) && writer.binary(value);
    case "uuid": {
      const isUuid = typeof value === "string" && /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(value);
      return isUuid && writer.raw(Uint8Array.from(value.match(/\w\w/g) ?? [], (pair) => Number.parseInt(pair, 16)));
    }
    default:
      return typeof value === "number" && writer[shape](value);
  }
}

/** `place` names the field for a message, and `depth` is the nesting that is left. */
function write(
  writer: BinaryWriter,
  shape: ThriftShape,
  value: unknown,
  place: string,
  limits: Limits,
  depth: number,
): void {
  if (typeof shape === "string") {
    try {
      if (writeScalar(writer, shape, value)) return;
    } catch {
      // It is out of range, which is reported below with its place.
    }
    throw invalid(`${place} is not a Thrift ${shape}${shape === "i64" ? ", which takes a bigint" : ""}`);
  }
  if (depth === 0) throw tooDeep(limits);
  const inner = (innerShape: ThriftShape, item: unknown, innerPlace = place): void =>
    write(writer, innerShape, item, innerPlace, limits, depth - 1);
  if ("map" in shape) {
    if (!isMap(value)) throw invalid(`${place} is not a Map`);
    writer.map(typeOf(shape.map[0]), typeOf(shape.map[1]), value.size);
    for (const [key, item] of value) {
      inner(shape.map[0], key);
      inner(shape.map[1], item);
    }
  } else if ("list" in shape || "set" in shape) {
    const element = "list" in shape ? shape.list : shape.set;
    if (!Array.isArray(value) && !("set" in shape && isSet(value)))
      throw invalid(`${place} is not ${"list" in shape ? "an array" : "a Set"}`);
    writer.list(typeOf(element), Array.isArray(value) ? value.length : value.size);
    for (const item of value) inner(element, item);
  } else {
    if (typeof value !== "object" || value === null || Array.isArray(value))
      throw invalid(`${place} is not a ${shape.name}`);
    let count = 0;
    for (const { id, name, shape: fieldShape, required, fallback } of fieldsOf(shape).values()) {
      const item = fieldValue(value as Fields, name) ?? (shape.kind === "union" ? undefined : fallback?.());
      if (item === undefined && required) throw invalid(`${shape.name}.${name} is required`);
      if (item === undefined) continue;
      writer.field(id, typeOf(fieldShape));
      inner(fieldShape, item, `${shape.name}.${name}`);
      count++;
    }
    checkUnion(shape, count);
    writer.stop();
  }
}

export function writeStruct(writer: BinaryWriter, struct: Struct, value: unknown, limits: Limits): Sink {
  write(writer, struct, value, "the value", limits, limits.maxDepth);
  return new Sink(writer.finish(), thriftContentType);
}

function read(reader: BinaryReader, shape: ThriftShape, place: string): unknown {
  if (shape === "binary") return new Uint8Array(reader.binary());
  if (shape === "uuid")
    return Array.from(reader.raw(16), (byte) => byte.toString(16).padStart(2, "0"))
      .join("")
      .replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
  if (typeof shape === "string") return reader[shape]();
  const element = (expected: ThriftShape, type: ThriftType): unknown => {
    if (type !== typeOf(expected)) throw invalid(`${place} holds elements of type ${type}, not ${typeOf(expected)}`);
    return read(reader, expected, place);
  };
  if ("map" in shape) {
    const map = new Map<unknown, unknown>();
    reader.entries((keyType, valueType) => map.set(element(shape.map[0], keyType), element(shape.map[1], valueType)));
    return map;
  }
  if ("list" in shape || "set" in shape) {
    const items: unknown[] = [];
    reader.elements((type) => items.push(element("list" in shape ? shape.list : shape.set, type)));
    return "list" in shape ? items : new Set(items);
  }
  return readFields(reader, shape);
}

function readFields(reader: BinaryReader, struct: Struct): Fields {
  const fields = fieldsOf(struct);
  const values = new Map<string, unknown>();
  reader.fields((id, type) => {
    const field = fields.get(id);
    // As in every Thrift library, a field of another type counts as unknown.
    if (field && typeOf(field.shape) === type)
      values.set(field.name, read(reader, field.shape, `${struct.name}.${field.name}`));
    else reader.skip(type);
  });
  checkUnion(struct, values.size);
  for (const { name, required, fallback } of struct.kind === "union" ? [] : fields.values()) {
    if (values.has(name)) continue;
    if (fallback) values.set(name, fallback());
    else if (required) throw invalid(`${struct.name}.${name} is required`);
  }
  return Object.fromEntries(values);
}

export function readStruct(reader: BinaryReader, struct: Struct): Fields {
  try {
    return readFields(reader, struct);
  } catch (thrown) {
    const error = toDispatchError(thrown, "invalid-argument");
    throw new DispatchError(error.code, `the body is not a ${struct.name}: ${error.message}`);
  }
}

/** A struct, union or exception as a body, in the binary protocol. */
export function thriftSink<T>(struct: ThriftStruct<T>, value: NoInfer<T>): Sink {
  return writeStruct(new BinaryWriter(), struct, value, resolveLimits());
}

/** The struct, union or exception in a body. */
export function readThrift<T>(struct: ThriftStruct<T>, body: Sink): T {
  return readStruct(new BinaryReader(body.bytes()), struct) as T;
}
