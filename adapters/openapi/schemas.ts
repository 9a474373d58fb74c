import type { StandardJSONSchemaV1, StandardSchemaV1 } from "@standard-schema/spec";
import { isThenable, messageOf } from "../../src/core/index.ts";

/** A JSON Schema, or another part of the document. */
export type JsonObject = Record<string, unknown>;

/** What a schema takes, or what it gives back. */
type Side = "input" | "output";

/** Keywords whose value is an instance, in which `$ref` means nothing. */
const dataKeywords = ["const", "default", "enum", "example", "examples"];
/** Keywords whose value has a schema under each of the user's names. */
const mapKeywords = ["properties", "patternProperties", "dependentSchemas", "$defs", "definitions"];

const componentsPath = "#/components/schemas/";

const isObject = (value: unknown): value is JsonObject => typeof value === "object" && value !== null;
const mapValues = (object: JsonObject, map: (value: unknown, key: string) => unknown): JsonObject =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, map(value, key)]));

function moveReferences(schema: unknown, move: (reference: string) => string): unknown {
  const inner = (value: unknown): unknown => moveReferences(value, move);
  if (Array.isArray(schema)) return schema.map(inner);
  if (!isObject(schema)) return schema;
  return mapValues(schema, (value, keyword) => {
    if (keyword === "$ref" && typeof value === "string") return move(value);
    if (dataKeywords.includes(keyword)) return value;
    return mapKeywords.includes(keyword) && isObject(value) ? mapValues(value, inner) : inner(value);
  });
}

/** Left alone, zod refuses a whole schema for one Date or transform in it. */
function zodOptions(side: Side): JsonObject {
  type Visited = { zodSchema: { _zod: { def: { type: string; coerce?: boolean } } }; jsonSchema: JsonObject };
  return {
    unrepresentable: "any",
    override({ zodSchema, jsonSchema }: Visited) {
      const { type, coerce } = zodSchema._zod.def;
      if (type === "date" && (side === "output" || coerce))
        Object.assign(jsonSchema, { type: "string", format: "date-time" });
    },
  };
}

function convert(schema: StandardSchemaV1, side: Side): JsonObject {
  const { vendor, jsonSchema } = schema["~standard"] as StandardSchemaV1.Props & Partial<StandardJSONSchemaV1.Props>;
  if (!jsonSchema) return { description: `Checked by a ${vendor} schema that does not offer Standard JSON Schema.` };
  try {
    const libraryOptions = vendor === "zod" ? zodOptions(side) : undefined;
    return JSON.parse(JSON.stringify(jsonSchema[side]({ target: "draft-2020-12", libraryOptions })));
  } catch (error) {
    return { description: `Checked by a ${vendor} schema that has no JSON Schema form: ${messageOf(error)}` };
  }
}

/** What a schema makes of no value, which JSON Schema cannot say. One that answers later counts as refusing it. */
export function whenAbsent(schema: StandardSchemaV1): { value: unknown } | undefined {
  try {
    const result = schema["~standard"].validate(undefined);
    if (!isThenable(result)) return result.issues ? undefined : result;
    result.then(undefined, () => {});
  } catch {
    // A schema that throws on no value does not accept it.
  }
  return undefined;
}

/** Hands out names that are valid in OpenAPI and as identifiers, each once. */
export class Names {
  readonly #taken = new Set<string>();

  take(wanted: string): string {
    const base = wanted.replace(/\W+/g, "_").replace(/^(?=\d)/, "_");
    let name = base;
    for (let count = 2; this.#taken.has(name); count++) name = `${base}_${count}`;
    this.#taken.add(name);
    return name;
  }
}

/** The document's `components.schemas`. */
export class Components {
  readonly #names = new Names();
  readonly #schemas = new Map<string, unknown>();

  /** Adds a JSON Schema and refers to it. Its `$defs` become components too, since `#` now means the document. */
  add(wanted: string, { $schema: _, $id: __, $defs, ...root }: JsonObject): JsonObject {
    const name = this.#names.take(wanted);
    const definitions = Object.entries(isObject($defs) ? $defs : {}).map(([key, schema]) => ({
      pointer: `#/$defs/${key.replaceAll("~", "~0").replaceAll("/", "~1")}`,
      name: this.#names.take(`${name}_${key.replace(/^_+/, "")}`),
      schema,
    }));
    const places = [...definitions, { pointer: "#", name, schema: root }];
    const move = (reference: string): string => {
      if (reference.startsWith(componentsPath)) return reference;
      for (const { pointer, name } of places) {
        const start = [pointer, encodeURI(pointer)].find((form) => `${reference}/`.startsWith(`${form}/`));
        if (start) return componentsPath + name + reference.slice(start.length);
      }
      return reference;
    };
    for (const { name, schema } of places) this.#schemas.set(name, moveReferences(schema, move));
    return { $ref: componentsPath + name };
  }

  /** Adds one side of a procedure's schema. Where that cannot be described, any JSON value fits. */
  addStandard(wanted: string, schema: StandardSchemaV1 | undefined, side: Side): JsonObject {
    return schema ? this.add(wanted, convert(schema, side)) : { description: "Any JSON value." };
  }

  all(): JsonObject {
    return Object.fromEntries(this.#schemas);
  }
}
