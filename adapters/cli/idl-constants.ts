import { suggest } from "../../src/config/index.ts";
import { quote } from "../../src/core/index.ts";
import type { Found, Idl } from "./idl.ts";
import type { Constant, Located, MapValue, Name, Struct, Text, Value } from "./idl-syntax.ts";
import { type Resolved, resolveType } from "./idl-types.ts";

/** Where a value stands: its file, the constants that led to it, and how far down it is. */
interface Place {
  idl: Idl;
  seen: readonly Constant[];
  depth: number;
}

/** A string literal. JSON leaves two line breaks as they are, and they would end a comment. */
export function literal(text: string): string {
  return JSON.stringify(text).replace(/[\u2028\u2029]/g, (char) => `\\u${char.charCodeAt(0).toString(16)}`);
}

/** A key of an object literal. Unless it is computed, `__proto__` would set the prototype. */
export function literalKey(name: string): string {
  return name === "__proto__" ? '["__proto__"]' : literal(name);
}

function doubleText(value: number): string {
  // The IDL may define its own `Infinity`.
  return Object.is(value, -0) ? "-0" : String(value).replace("Infinity", "globalThis.Infinity");
}

function integerText(idl: Idl, at: Located, value: bigint, { kind }: Resolved): string | undefined {
  if (kind === "bool") return String(value !== 0n);
  if (kind === "double") return doubleText(Number(value));
  const bits = kind === "enum" ? 32 : Number(/^i(\d+)$/.exec(kind)?.[1]);
  if (bits && BigInt.asIntN(bits, value) !== value) throw idl.mistake(at, `${value} does not fit an i${bits}`);
  return bits ? `${value}${bits === 64 ? "n" : ""}` : undefined;
}

function stringText(idl: Idl, value: Text, { kind }: Resolved): string | undefined {
  if (kind === "string") return literal(value.text);
  if (kind === "binary")
    return value.bytes
      ? `new globalThis.Uint8Array([${value.bytes.join(", ")}])`
      : `new globalThis.TextEncoder().encode(${literal(value.text)})`;
  if (kind !== "uuid") return undefined;
  const uuid = value.text.replace(/^\{(.{36})\}$/, "$1");
  if (!/^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(uuid))
    idl.warn(value, `${quote(uuid)} is not a uuid, so it cannot be sent`);
  return literal(uuid);
}

function namedText(place: Place, name: Name, type: Resolved): string | undefined {
  const { idl, seen, depth } = place;
  const dot = name.text.lastIndexOf(".");
  const [prefix, member] = [name.text.slice(0, Math.max(dot, 0)), name.text.slice(dot + 1)];
  const named = idl.findType(prefix) && resolveType(idl, { ...name, text: prefix });
  const listed = named?.kind === "enum" ? named.definition.values.get(member) : undefined;
  const constant = idl.findConstant(name.text);
  // Apache Thrift takes the wanted enum's member, whatever stands before the dot.
  const wanted = type.kind === "enum" && prefix ? type.definition.values.get(member) : undefined;
  const value = listed ?? (constant ? undefined : wanted);
  if (listed !== undefined && wanted !== undefined && listed !== wanted)
    idl.warn(name, `${name.text} is ${listed}, but of another enum; Apache Thrift would take ${wanted}`);
  if (value !== undefined) return integerText(idl, name, value, type);
  if (!constant) throw idl.unknown(name, "constant");
  const { idl: home, definition } = constant;
  if (seen.includes(definition)) throw idl.mistake(name, `the constant ${quote(name.text)} leads back to itself`);
  return textOf({ idl: home, seen: [...seen, definition], depth: depth + 1 }, definition.value, type);
}

function structText(place: Place, value: MapValue, { idl: home, definition }: Found<Struct>): string {
  const { idl } = place;
  const struct = definition.name.text;
  const fields = new Map(definition.fields.map((field) => [field.name.text, field]));
  idl.step(value, place.depth, fields.size * 4);
  const given = new Map<string, string>();
  for (const [key, item] of value.entries) {
    if (!("text" in key)) throw idl.mistake(key, `a key of ${struct} must be a field's name`);
    const field = fields.get(key.text);
    if (!field)
      throw idl.mistake(key, `${struct} has no field ${quote(key.text)}; ${suggest(key.text, [...fields.keys()])}`);
    given.set(key.text, innerText(place, item, resolveType(home, field.type)));
  }
  const absent = definition.fields.filter(({ name }) => !given.has(name.text));
  const missing = absent.find(({ isRequired, fallback }) => isRequired && !fallback);
  if (missing) idl.warn(value, `${struct}.${missing.name.text} is required, so this value cannot be sent as it is`);
  // For an absent field such as `valueOf`, TypeScript finds the member that every object has.
  const needsCast = missing || absent.some(({ name }) => name.text in Object.prototype);
  const members = [...given].map(([name, text]) => `${literalKey(name)}: ${text}`);
  return `{ ${members.join(", ")} }${needsCast ? " as never" : ""}`;
}

function collectionText(place: Place, value: Value & { kind: "list" | "map" }, type: Resolved): string | undefined {
  if (type.kind === "struct") return value.kind === "map" ? structText(place, value, type) : undefined;
  if (!("element" in type)) return undefined;
  const [items, entries] = value.kind === "list" ? [value.items, []] : [[], value.entries];
  // Either pair of brackets serves for an empty one.
  if ((type.kind === "map" ? items : entries).length) return undefined;
  if (type.kind === "map") {
    const pairs = entries.map(
      ([key, item]) => `[${innerText(place, key, type.key)}, ${innerText(place, item, type.element)}]`,
    );
    return `new globalThis.Map([${pairs.join(", ")}])`;
  }
  const list = `[${items.map((item) => innerText(place, item, type.element)).join(", ")}]`;
  return type.kind === "list" ? list : `new globalThis.Set(${list})`;
}

/** Undefined when the value is of another type. */
function textOf(place: Place, value: Value, type: Resolved): string | undefined {
  const { idl, depth } = place;
  idl.step(value, depth, "text" in value ? value.text.length : 0);
  switch (value.kind) {
    case "name":
      return namedText(place, value, type);
    case "integer":
      return integerText(idl, value, value.value, type);
    case "double":
      return type.kind === "double" ? doubleText(value.value) : undefined;
    case "text":
      return stringText(idl, value, type);
    default:
      return collectionText(place, value, type);
  }
}

function innerText(place: Place, value: Value, type: Resolved): string {
  const text = textOf({ ...place, depth: place.depth + 1 }, value, type);
  if (text !== undefined) return text;
  const name = "definition" in type ? type.definition.name.text : type.kind;
  throw place.idl.mistake(value, `the value is not of type ${name}`);
}

/**
 * A constant as TypeScript. Other constants that it names are written out, so that their order does not matter. Unlike
 * Apache's compiler, it checks every value's type and range, lets a constant name a struct constant, as thriftrw's IDLs
 * do, and takes a number that its enum does not list.
 */
export function constantText(idl: Idl, value: Value, type: Resolved): string {
  return innerText({ idl, seen: [], depth: -1 }, value, type);
}
