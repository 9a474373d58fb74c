import { readFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import type * as Parser from "@creditkarma/thrift-parser";
import { decodeText, suggest } from "../../src/config/index.ts";
import { messageOf } from "../../src/core/index.ts";

export type Located = { loc: Parser.TextLocation };
export type Definition = Exclude<
  Parser.ThriftStatement,
  Parser.NamespaceDefinition | Parser.IncludeDefinition | Parser.CppIncludeDefinition
>;

/** One parsed file. */
export class Idl {
  readonly path: string;
  /** The prefix of its names in a file that includes it. */
  readonly name: string;
  readonly definitions: Map<string, Definition> = new Map();
  readonly includes: Map<string, Idl> = new Map();
  readonly #text: string;

  constructor(path: string, text: string) {
    this.path = path;
    this.name = basename(path).replace(/\.[^.]*$/, "");
    this.#text = text;
  }

  mistake({ loc }: Located, message: string): Error {
    return new Error(`${this.path}:${this.#text.slice(0, loc.start.index).split("\n").length}: ${message}`);
  }

  /** The definition that a name such as `Item` or `shared.Item` means here. */
  find(name: string): { idl: Idl; definition: Definition } | undefined {
    const dot = name.lastIndexOf(".");
    const idl = dot < 0 ? this : this.includes.get(name.slice(0, dot));
    const definition = idl?.definitions.get(name.slice(dot + 1));
    return idl && definition && { idl, definition };
  }

  require(name: Parser.Identifier): { idl: Idl; definition: Definition } {
    const found = this.find(name.value);
    if (found) return found;
    const included = [...this.includes].flatMap(([prefix, idl]) =>
      [...idl.definitions.keys()].map((key) => `${prefix}.${key}`),
    );
    throw this.mistake(
      name,
      `"${name.value}" is not defined; ${suggest(name.value, [...this.definitions.keys(), ...included, "string", "binary", "bool", "double", "i32", "i64"])}`,
    );
  }
}

/** Parses the files, and all that they include. */
export function loadIdl(parser: typeof Parser, paths: readonly string[]): Idl[] {
  const loaded = new Map<string, Idl>();
  const open = new Set<Idl>();

  function load(path: string, onError: (message: string) => Error): Idl {
    const known = loaded.get(resolve(path));
    if (known && open.has(known)) throw onError(`${path} includes itself, directly or through other files`);
    if (known) return known;
    let text: string;
    try {
      text = `${decodeText(readFileSync(path)).replace(/\r\n?/g, "\n")}\n`;
    } catch (error) {
      throw onError(`cannot read ${path}: ${messageOf(error)}`);
    }
    const idl = new Idl(path, text);
    loaded.set(resolve(path), idl);
    open.add(idl);
    const stop = (error: Parser.ThriftError): never => {
      throw idl.mistake(
        error.loc ? error : { loc: { start: { index: text.length - 1 } } as Parser.TextLocation },
        error.message,
      );
    };
    for (const statement of parser.createParser(parser.createScanner(text, stop).scan(), stop).parse().body) {
      if ("path" in statement) {
        if (statement.type !== "IncludeDefinition") continue;
        const included = load(join(dirname(path), statement.path.value), (message) => idl.mistake(statement, message));
        idl.includes.set(included.name, included);
      } else if (!("scope" in statement)) {
        if (idl.definitions.has(statement.name.value))
          throw idl.mistake(statement.name, `"${statement.name.value}" is defined twice`);
        idl.definitions.set(statement.name.value, statement);
      }
    }
    open.delete(idl);
    return idl;
  }

  for (const path of paths) load(path, (message) => new Error(message));
  return [...loaded.values()];
}
