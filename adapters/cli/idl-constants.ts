import type * as Parser from "@creditkarma/thrift-parser";
import { suggest } from "../../src/config/index.ts";
import type { Idl } from "./idl.ts";
import { enumValues, integerOf, type Resolved, resolveType } from "./idl-types.ts";

const escapes: Record<string, string> = { n: "\n", r: "\r", t: "\t" };

/** A key of an object literal. Unless it is computed, `__proto__` would set the prototype. */
export function literalKey(name: string): string {
  return name === "__proto__" ? '["__proto__"]' : JSON.stringify(name);
}

function integerText(idl: Idl, at: Parser.ConstValue, value: bigint, { kind }: Resolved): string | undefined {
  if (kind === "bool" && (value === 0n || value === 1n)) return String(value === 1n);
  if (kind === "double") return String(value);
  const bits = kind === "enum" ? 32 : Number(/^i(\d+)$/.exec(kind)?.[1]);
  if (bits && BigInt.asIntN(bits, value) !== value) throw idl.mistake(at, `${value} does not fit an i${bits}`);
  return bits ? `${value}${bits === 64 ? "n" : ""}` : undefined;
}

function namedText(idl: Idl, name: Parser.Identifier, type: Resolved, seen: readonly unknown[]): string | undefined {
  const dot = name.value.lastIndexOf(".");
  const owner = dot < 0 ? undefined : idl.find(name.value.slice(0, dot));
  if (owner && "members" in owner.definition) {
    const values = enumValues(owner.idl, owner.definition);
    const value = values.get(name.value.slice(dot + 1));
    if (value === undefined)
      throw idl.mistake(
        name,
        `"${name.value}" is not defined; ${suggest(name.value.slice(dot + 1), [...values.keys()])}`,
      );
    return integerText(idl, name, value, type);
  }
  const { idl: home, definition } = idl.require(name);
  if (seen.includes(definition)) throw idl.mistake(name, `the constant "${name.value}" leads back to itself`);
  return "initializer" in definition
    ? constantText(home, definition.initializer, type, [...seen, definition])
    : undefined;
}

function structText(
  idl: Idl,
  value: Parser.ConstMap,
  { idl: home, definition }: Resolved & { kind: "struct" },
  seen: readonly unknown[],
): string {
  const given = value.properties.map(({ name, initializer }) => {
    const field = definition.fields.find((candidate) => "value" in name && candidate.name.value === name.value);
    if (!field) throw idl.mistake(name, `${definition.name.value} has no such field`);
    return [field.name.value, constantText(idl, initializer, resolveType(home, field.fieldType), seen)] as const;
  });
  const missing = definition.fields.find(
    (field) =>
      field.requiredness === "required" && !field.defaultValue && !given.some(([name]) => name === field.name.value),
  );
  if (missing) throw idl.mistake(value, `${definition.name.value}.${missing.name.value} is required`);
  return `{ ${given.map(([name, text]) => `${literalKey(name)}: ${text}`).join(", ")} }`;
}

function literalText(idl: Idl, value: Parser.ConstValue, type: Resolved, seen: readonly unknown[]): string | undefined {
  const node: string = value.type;
  if (node === "Identifier") return namedText(idl, value as Parser.Identifier, type, seen);
  if (node === "IntConstant") return integerText(idl, value, integerOf(value as Parser.IntConstant), type);
  if (node === "DoubleConstant")
    return type.kind === "double" ? String(Number((value as Parser.DoubleConstant).value.value)) : undefined;
  if (node === "BooleanLiteral")
    return type.kind === "bool" ? String((value as Parser.BooleanLiteral).value) : undefined;
  if ("elements" in value) {
    if (type.kind !== "list" && type.kind !== "set") return undefined;
    const items = `[${value.elements.map((element) => constantText(idl, element, type.element, seen)).join(", ")}]`;
    return type.kind === "list" ? items : `new globalThis.Set(${items})`;
  }
  if ("properties" in value) {
    if (type.kind === "struct") return structText(idl, value, type, seen);
    if (type.kind !== "map") return undefined;
    const entries = value.properties.map(
      ({ name, initializer }) =>
        `[${constantText(idl, name, type.key, seen)}, ${constantText(idl, initializer, type.element, seen)}]`,
    );
    return `new globalThis.Map([${entries.join(", ")}])`;
  }
  const text = JSON.stringify(String(value.value).replace(/\\(.)/gs, (_, char: string) => escapes[char] ?? char));
  if (type.kind === "binary") return `new globalThis.TextEncoder().encode(${text})`;
  return type.kind === "string" || type.kind === "uuid" ? text : undefined;
}

/** A constant as TypeScript. Other constants that it names are written out, so that their order does not matter. */
export function constantText(
  idl: Idl,
  value: Parser.ConstValue,
  type: Resolved,
  seen: readonly unknown[] = [],
): string {
  const text = literalText(idl, value, type, seen);
  if (text === undefined)
    throw idl.mistake(
      value,
      `the value is not of type ${"definition" in type ? type.definition.name.value : type.kind}`,
    );
  return text;
}
