import { basename, dirname, relative } from "node:path";
import type * as Parser from "@creditkarma/thrift-parser";
import { toErrorCode } from "../../src/core/index.ts";
import type { Definition, Idl } from "./idl.ts";
import { constantText, literalKey } from "./idl-constants.ts";
import { enumValues, type Resolved, resolveType, type StructLike } from "./idl-types.ts";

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

const reservedWords = new Set(
  `any arguments await bigint boolean break case catch class const continue debugger default delete do else enum eval export extends false finally
  for function globalThis if implements import in instanceof interface let never new null number object package private protected public return static
  string super switch symbol this throw true try typeof undefined unknown var void while with yield`.split(/\s+/),
);

function identifier(name: string): string {
  return reservedWords.has(name) ? `${name}_` : name.replaceAll(".", "_");
}

/** Writes one IDL file as TypeScript. Its own names start with `$`, which no IDL name can. */
class Generator {
  /** The alias of each file that it refers to. */
  readonly imports = new Map<Idl, string>();
  readonly #idl: Idl;

  constructor(idl: Idl) {
    this.#idl = idl;
  }

  #reference(home: Idl, { name }: { name: Parser.Identifier }): string {
    if (home === this.#idl) return identifier(name.value);
    if (!this.imports.has(home)) this.imports.set(home, `$${home.name.replace(/\W/g, "_")}${this.imports.size || ""}`);
    return `${this.imports.get(home)}.${identifier(name.value)}`;
  }

  #type(type: Resolved): string {
    if ("definition" in type) return this.#reference(type.idl, type.definition);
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
    if (type.kind === "struct") return this.#reference(type.idl, type.definition);
    if (!("element" in type)) return `"${type.kind}"`;
    return type.kind === "map"
      ? `{ map: [${this.#shape(type.key)}, ${this.#shape(type.element)}] }`
      : `{ ${type.kind}: ${this.#shape(type.element)} }`;
  }

  /** The members of the fields' type, and their descriptors. */
  #fields(fields: readonly Parser.FieldDefinition[]): { members: string[]; descriptors: string[] } {
    const idl = this.#idl;
    const taken = new Set<string | number>();
    let implied = 0;
    const rows = fields.map((field) => {
      // As in Apache Thrift, fields with no id count down from -1.
      const id = field.fieldID?.value ?? --implied;
      const name = field.name.value;
      if (taken.has(id) || taken.has(name))
        throw idl.mistake(
          field.name,
          taken.has(id) ? `field id ${id} is used twice` : `the field "${name}" is defined twice`,
        );
      if (Math.abs(id) > 32_767) throw idl.mistake(field.name, `field id ${id} is over 32767`);
      taken.add(id).add(name);
      const type = resolveType(idl, field.fieldType);
      const isRequired = field.requiredness === "required";
      const fallback = field.defaultValue ? `, fallback: () => (${constantText(idl, field.defaultValue, type)})` : "";
      const member =
        isRequired && !fallback
          ? `${JSON.stringify(name)}: ${this.#type(type)}`
          : `${JSON.stringify(name)}?: ${this.#type(type)} | undefined`;
      return {
        member,
        descriptor: `{ id: ${id}, name: ${JSON.stringify(name)}, shape: ${this.#shape(type)}${isRequired ? ", required: true" : ""}${fallback} }`,
      };
    });
    return { members: rows.map(({ member }) => member), descriptors: rows.map(({ descriptor }) => descriptor) };
  }

  #struct(definition: StructLike, name: string): string {
    const kind = definition.type.replace("Definition", "").toLowerCase();
    const { members, descriptors } = this.#fields(definition.fields);
    const annotation = definition.annotations?.annotations.find((candidate) => candidate.name.value === "rpc.code");
    const code = toErrorCode(annotation?.value?.value.toLowerCase().replaceAll("_", "-"));
    if (annotation && !code) throw this.#idl.mistake(annotation, "rpc.code must be a code such as NOT_FOUND");
    return `export interface ${name} {${members.map((member) => `\n  ${member};`).join("")}\n}
export const ${name}: $.ThriftStruct<${name}> = {
  kind: "${kind}",
  name: ${JSON.stringify(definition.name.value)},${code ? `\n  code: "${code}",` : ""}
  fields: () => [${descriptors.map((descriptor) => `\n    ${descriptor},`).join("")}\n  ],\n};`;
  }

  #method(method: Parser.FunctionDefinition): { member: string; descriptor: string } {
    const idl = this.#idl;
    const result = method.returnType.type === "VoidKeyword" ? undefined : resolveType(idl, method.returnType);
    if (method.oneway && (result || method.throws.length))
      throw idl.mistake(method.name, "a oneway function must be void and throw nothing");
    const errors = new Map(
      method.throws.map((field) => {
        const type = resolveType(idl, field.fieldType);
        if (type.kind !== "struct" || type.definition.type !== "ExceptionDefinition")
          throw idl.mistake(field.name, "only an exception can be thrown");
        return [type.definition.name.value, this.#type(type)];
      }),
    );
    if (errors.size < method.throws.length) throw idl.mistake(method.name, "it throws two exceptions of one name");
    const [args, throws] = [this.#fields(method.fields), this.#fields(method.throws)];
    const name = JSON.stringify(method.name.value);
    const errorTypes = [...errors].map(([key, type]) => `${JSON.stringify(key)}: ${type}`).join("; ");
    return {
      member: `${name}: { args: { ${args.members.join("; ")} }; result: ${result ? this.#type(result) : "void"}; errors: { ${errorTypes} } }`,
      descriptor: `{ name: ${name}, args: [${args.descriptors.join(", ")}]${result ? `, result: ${this.#shape(result)}` : ""}, throws: [${throws.descriptors.join(", ")}]${method.oneway ? ", oneway: true" : ""} }`,
    };
  }

  #service(definition: Parser.ServiceDefinition, name: string): string {
    checkInheritance(this.#idl, definition);
    const found = definition.extends && this.#idl.require(definition.extends);
    const parent = found && this.#reference(found.idl, found.definition);
    const methods = definition.functions.map((method) => this.#method(method));
    return `export interface ${name}${parent ? ` extends ${parent}` : ""} {${methods.map(({ member }) => `\n  ${member};`).join("")}\n}
export const ${name}: $.ThriftService<${name}> = {
  name: ${JSON.stringify(definition.name.value)},
  methods: () => [${parent ? `\n    ...${parent}.methods(),` : ""}${methods.map(({ descriptor }) => `\n    ${descriptor},`).join("")}\n  ],\n};`;
  }

  definition(definition: Definition): string {
    const idl = this.#idl;
    const name = identifier(definition.name.value);
    if ("functions" in definition) return this.#service(definition, name);
    if ("definitionType" in definition)
      return `export type ${name} = ${this.#type(resolveType(idl, definition.definitionType, [definition]))};`;
    if ("initializer" in definition) {
      const type = resolveType(idl, definition.fieldType);
      return `export const ${name}: ${this.#type(type)} = ${constantText(idl, definition.initializer, type, [definition])};`;
    }
    if (!("members" in definition)) return this.#struct(definition, name);
    const values = [...enumValues(idl, definition)].map(([key, value]) => `${literalKey(key)}: ${value}`);
    // A newer peer may send a value that this IDL does not list.
    return `export const ${name} = { ${values.join(", ")} } as const;\nexport type ${name} = (typeof ${name})[keyof typeof ${name}] | (number & {});`;
  }
}

function checkInheritance(start: Idl, service: Parser.ServiceDefinition): void {
  const seen = new Set<unknown>();
  const methods = new Set<string>();
  for (let idl = start, current = service; ; ) {
    for (const { name } of current.functions) {
      if (methods.has(name.value))
        throw idl.mistake(name, `the function "${name.value}" is defined twice in ${service.name.value}`);
      methods.add(name.value);
    }
    if (!current.extends) return;
    const { idl: home, definition } = idl.require(current.extends);
    if (!("functions" in definition)) throw idl.mistake(current.extends, `"${current.extends.value}" is not a service`);
    if (seen.add(current).has(definition)) throw idl.mistake(current.extends, `${current.name.value} extends itself`);
    [idl, current] = [home, definition];
  }
}

/** The TypeScript for one IDL file. It throws the first mistake, with its file and line. */
export function generate(idl: Idl, pathOf: (idl: Idl) => string): string {
  const generator = new Generator(idl);
  const definitions = [...idl.definitions.values()].map((definition) => generator.definition(definition));
  const imports = [...generator.imports].map(([other, alias]) => {
    const path = relative(dirname(pathOf(idl)), pathOf(other)).replaceAll("\\", "/");
    return `import * as ${alias} from ${JSON.stringify(path.startsWith("../") ? path : `./${path}`)};\n`;
  });
  return `// Generated by "isodispatch thrift" from ${JSON.stringify(basename(idl.path))}. Do not edit.\nimport type * as $ from "isodispatch/thrift";\n${imports.join("")}\n${definitions.join("\n\n")}\n`;
}
