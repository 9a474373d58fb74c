import { quote } from "../../src/core/index.ts";
import type { Found, Idl } from "./idl.ts";
import type { Definition, Enum, Struct, Type } from "./idl-syntax.ts";

const scalars = ["bool", "i8", "i16", "i32", "i64", "double", "string", "binary", "uuid"] as const;

/** A type with its typedefs followed. */
export type Resolved =
  | { kind: (typeof scalars)[number] }
  | { kind: "list" | "set"; element: Resolved }
  | { kind: "map"; key: Resolved; element: Resolved }
  | ({ kind: "enum" } & Found<Enum>)
  | ({ kind: "struct" } & Found<Struct>);

export function resolveType(idl: Idl, type: Type, seen: readonly Definition[] = [], depth = 0): Resolved {
  idl.step(type, depth, type.kind === "name" ? type.text.length : 0);
  if (type.kind !== "name") {
    const inner = (part: Type): Resolved => resolveType(idl, part, seen, depth + 1);
    return type.kind === "map"
      ? { kind: "map", key: inner(type.key), element: inner(type.element) }
      : { kind: type.kind, element: inner(type.element) };
  }
  // Definitions come first, since files older than the type `uuid` define their own.
  const found = idl.findType(type.text);
  const scalar = type.text === "byte" ? "i8" : scalars.find((kind) => kind === type.text);
  if (!found && scalar) return { kind: scalar };
  if (!found || found.definition.kind === "service") throw idl.unknown(type, "type");
  const { idl: home, definition } = found;
  if (definition.kind === "enum") return { kind: "enum", idl: home, definition };
  if (definition.kind !== "typedef") return { kind: "struct", idl: home, definition };
  if (seen.includes(definition)) throw idl.mistake(type, `the typedef ${quote(type.text)} leads back to itself`);
  return resolveType(home, definition.type, [...seen, definition], depth + 1);
}
