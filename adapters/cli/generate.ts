import { basename, dirname, relative } from "node:path";
import { quote, toErrorCode } from "../../src/core/index.ts";
import type { Found, Idl } from "./idl.ts";
import { constantText, literal, literalKey } from "./idl-constants.ts";
import type { Definition, Field, Method, Service, Struct } from "./idl-syntax.ts";
import { type Resolved, resolveType } from "./idl-types.ts";
import { exportedName } from "./names.ts";

const scalarTypes = {
  bool: "boolean",
  i8: "number",
  i16: "number",
  i32: "number",
  i64: "bigint",
  double: "number",
  string: "string",
  binary: "globalThis.Uint8Array",
  uuid: "string",
};

/** Writes one IDL file as TypeScript. Its own names start with `$`, which no IDL name can. */
class Generator {
  /** The alias of each file that it refers to. */
  readonly imports = new Map<Idl, string>();
  readonly #idl: Idl;

  constructor(idl: Idl) {
    this.#idl = idl;
  }

  #reference({ idl, definition }: Found<Definition>): string {
    if (idl === this.#idl) return exportedName(idl, definition);
    if (!this.imports.has(idl)) {
      let alias = `$${idl.name.replace(/\W/g, "_")}${this.imports.size || ""}`;
      while (["$", ...this.imports.values()].includes(alias)) alias += "_";
      this.imports.set(idl, alias);
    }
    return `${this.imports.get(idl)}.${exportedName(idl, definition)}`;
  }

  #type(type: Resolved): string {
    if ("definition" in type) return this.#reference(type);
    if (!("element" in type)) return scalarTypes[type.kind];
    const element = this.#type(type.element);
    return type.kind === "map"
      ? `globalThis.Map<${this.#type(type.key)}, ${element}>`
      : type.kind === "set"
        ? `globalThis.Set<${element}>`
        : `${element}[]`;
  }

  #shape(type: Resolved): string {
    if (type.kind === "enum") return '"i32"';
    if (type.kind === "struct") return this.#reference(type);
    if (!("element" in type)) return `"${type.kind}"`;
    return type.kind === "map"
      ? `{ map: [${this.#shape(type.key)}, ${this.#shape(type.element)}] }`
      : `{ ${type.kind}: ${this.#shape(type.element)} }`;
  }

  /** The members of the fields' type, and their descriptors. */
  #fields(fields: readonly Field[]): { members: string[]; descriptors: string[] } {
    const idl = this.#idl;
    const rows = fields.map((field) => {
      const { id, isRequired } = field;
      const name = field.name.text;
      const type = resolveType(idl, field.type);
      const fallback = field.fallback ? `, fallback: () => (${constantText(idl, field.fallback, type)})` : "";
      const member =
        isRequired && !fallback
          ? `${literal(name)}: ${this.#type(type)}`
          : `${literal(name)}?: ${this.#type(type)} | undefined`;
      return {
        member,
        descriptor: `{ id: ${id}, name: ${literal(name)}, shape: ${this.#shape(type)}${isRequired ? ", required: true" : ""}${fallback} }`,
      };
    });
    return { members: rows.map(({ member }) => member), descriptors: rows.map(({ descriptor }) => descriptor) };
  }

  #struct(definition: Struct, name: string): string {
    const { kind, code: annotation } = definition;
    const { members, descriptors } = this.#fields(definition.fields);
    const code = toErrorCode(annotation?.text.toLowerCase().replaceAll("_", "-"));
    if (annotation && !code) throw this.#idl.mistake(annotation, "rpc.code must be a code such as NOT_FOUND");
    return `export interface ${name} {${members.map((member) => `\n  ${member};`).join("")}\n}
export const ${name}: $.ThriftStruct<${name}> = {
  kind: "${kind}",
  name: ${literal(definition.name.text)},${code ? `\n  code: "${code}",` : ""}
  fields: () => [${descriptors.map((descriptor) => `\n    ${descriptor},`).join("")}\n  ],\n};`;
  }

  #method(method: Method): { member: string; descriptor: string } {
    const idl = this.#idl;
    const result = method.result && resolveType(idl, method.result);
    if (method.isOneway && (result || method.throws.length))
      throw idl.mistake(method.name, "a oneway function must be void and throw nothing");
    const errors = new Map<string, string>();
    for (const field of method.throws) {
      const type = resolveType(idl, field.type);
      if (type.kind !== "struct" || type.definition.kind !== "exception")
        throw idl.mistake(field.name, "only an exception can be thrown");
      const [key, text] = [type.definition.name.text, this.#type(type)];
      // Handlers and callers tell exceptions apart by name.
      if ((errors.get(key) ?? text) !== text) throw idl.mistake(field.name, "it throws two exceptions of one name");
      errors.set(key, text);
    }
    const [args, throws] = [this.#fields(method.args), this.#fields(method.throws)];
    const name = literal(method.name.text);
    const errorTypes = [...errors].map(([key, type]) => `${literal(key)}: ${type}`).join("; ");
    return {
      member: `${name}: { args: { ${args.members.join("; ")} }; result: ${result ? this.#type(result) : "void"}; errors: { ${errorTypes} } }`,
      descriptor: `{ name: ${name}, args: [${args.descriptors.join(", ")}]${result ? `, result: ${this.#shape(result)}` : ""}, throws: [${throws.descriptors.join(", ")}]${method.isOneway ? ", oneway: true" : ""} }`,
    };
  }

  #service(definition: Service, name: string): string {
    checkInheritance(this.#idl, definition);
    const found = parentOf({ idl: this.#idl, definition });
    const parent = found && this.#reference(found);
    const methods = definition.methods.map((method) => this.#method(method));
    return `export interface ${name}${parent ? ` extends ${parent}` : ""} {${methods.map(({ member }) => `\n  ${member};`).join("")}\n}
export const ${name}: $.ThriftService<${name}> = {
  name: ${literal(definition.name.text)},
  methods: () => [${parent ? `\n    ...${parent}.methods(),` : ""}${methods.map(({ descriptor }) => `\n    ${descriptor},`).join("")}\n  ],\n};`;
  }

  definition(definition: Definition): string {
    const idl = this.#idl;
    const name = exportedName(idl, definition);
    if (definition.kind === "service") return this.#service(definition, name);
    if (definition.kind === "typedef")
      return `export type ${name} = ${this.#type(resolveType(idl, definition.type, [definition]))};`;
    if (definition.kind === "const") {
      const type = resolveType(idl, definition.type);
      return `export const ${name}: ${this.#type(type)} = ${constantText(idl, definition.value, type)};`;
    }
    if (definition.kind !== "enum") return this.#struct(definition, name);
    const values = [...definition.values].map(([key, value]) => `${literalKey(key)}: ${value}`);
    // A newer peer may send a value that this IDL does not list.
    return `export const ${name} = { ${values.join(", ")} } as const;\nexport type ${name} = (typeof ${name})[keyof typeof ${name}] | (number & {});`;
  }
}

function parentOf({ idl, definition: { parent } }: Found<Service>): Found<Service> | undefined {
  if (!parent) return undefined;
  const found = idl.findType(parent.text);
  if (found?.definition.kind !== "service") throw idl.unknown(parent, "service");
  return { idl: found.idl, definition: found.definition };
}

function checkInheritance(idl: Idl, service: Service): void {
  const seen = new Set<Service>();
  const methods = new Set<string>();
  for (let at: Found<Service> | undefined = { idl, definition: service }; at; at = parentOf(at)) {
    const { name, parent } = at.definition;
    if (seen.has(at.definition)) throw at.idl.mistake(parent ?? name, `${name.text} extends itself`);
    seen.add(at.definition);
    for (const { name } of at.definition.methods) {
      if (methods.has(name.text))
        throw at.idl.mistake(name, `the function ${quote(name.text)} is defined twice in ${service.name.text}`);
      methods.add(name.text);
    }
  }
}

/** The TypeScript for one IDL file. It throws the first mistake, with its file and line. */
export function generate(idl: Idl, pathOf: (idl: Idl) => string): string {
  const generator = new Generator(idl);
  const definitions = idl.definitions.map((definition) => generator.definition(definition));
  const imports = [...generator.imports].map(([other, alias]) => {
    const path = relative(dirname(pathOf(idl)), pathOf(other)).replaceAll("\\", "/");
    return `import * as ${alias} from ${literal(path.startsWith("../") ? path : `./${path}`)};\n`;
  });
  return `// Generated by "isodispatch thrift" from ${literal(basename(idl.path))}. Do not edit.\nimport type * as $ from "isodispatch/thrift";\n${imports.join("")}\n${definitions.join("\n\n")}\n`;
}
