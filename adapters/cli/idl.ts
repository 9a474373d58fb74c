import { basename } from "node:path";
import { suggest } from "../../src/config/index.ts";
import { quote } from "../../src/core/index.ts";
import { parseIdl } from "./idl-parser.ts";
import { type Constant, type Definition, deepest, type Located, type Name, Reporter, type Text } from "./idl-syntax.ts";

export type Found<T extends Definition> = { idl: Idl; definition: T };

/** What the files of one run share. */
export interface Run {
  onWarning(message: string): void;
  /** Typedefs and constants are written out where they are used, so a few lines could ask for gigabytes. */
  stepsLeft: number;
}

/** One parsed file, and what names mean in it. */
export class Idl extends Reporter {
  /** The prefix of its names in a file that includes it. */
  readonly name: string;
  readonly definitions: readonly Definition[];
  readonly includePaths: readonly Text[];
  /** By prefix. Files of one name in several folders share theirs, and the last included comes first. */
  readonly #includes = new Map<string, Idl[]>();
  /** Services are among the types. A constant, or an included file's type, may share its name with one. */
  readonly #types = new Map<string, Definition>();
  readonly #constants = new Map<string, Definition>();
  readonly #run: Run;

  constructor(path: string, source: string, run: Run) {
    super(path, run.onWarning);
    this.name = basename(path).replace(/\.[^.]*$/, "");
    this.#run = run;
    run.stepsLeft += 5 * source.length;
    ({ definitions: this.definitions, includes: this.includePaths } = parseIdl(source, this));
    for (const definition of this.definitions) {
      const { kind, name } = definition;
      const known = this.#scope(kind === "const");
      if (known.has(name.text)) throw this.mistake(name, `${quote(name.text)} is defined twice`);
      known.set(name.text, definition);
    }
  }

  #scope(isConstant: boolean): Map<string, Definition> {
    return isConstant ? this.#constants : this.#types;
  }

  #find(name: string, isConstant: boolean): Found<Definition> | undefined {
    const dot = name.lastIndexOf(".");
    for (const idl of dot < 0 ? [this] : (this.#includes.get(name.slice(0, dot)) ?? [])) {
      const definition = idl.#scope(isConstant).get(name.slice(dot + 1));
      if (definition) return { idl, definition };
    }
    return undefined;
  }

  include(other: Idl): void {
    this.#includes.set(other.name, [...new Set([other, ...(this.#includes.get(other.name) ?? [])])]);
  }

  /** The type or service that a name such as `Item` or `shared.Item` means here. */
  findType(name: string): Found<Exclude<Definition, Constant>> | undefined {
    return this.#find(name, false) as Found<Exclude<Definition, Constant>> | undefined;
  }

  findConstant(name: string): Found<Constant> | undefined {
    return this.#find(name, true) as Found<Constant> | undefined;
  }

  /** The mistake of a name that was not found, or was found to be something else than `wanted`. */
  unknown(name: Name, wanted: "type" | "service" | "constant"): Error {
    if (this.findType(name.text) ?? this.findConstant(name.text))
      return this.mistake(name, `${quote(name.text)} is not a ${wanted}`);
    const namesIn = ({ definitions }: Idl): string[] =>
      definitions.flatMap((definition) => {
        const { kind, name } = definition;
        if (kind === "enum" && wanted === "constant")
          return [...definition.values.keys()].map((member) => `${name.text}.${member}`);
        return wanted === (kind === "const" ? "constant" : kind === "service" ? kind : "type") ? [name.text] : [];
      });
    const valid = [
      ...namesIn(this),
      ...[...this.#includes.values()].flat().flatMap((idl) => namesIn(idl).map((text) => `${idl.name}.${text}`)),
      ...(wanted === "type" ? ["string", "binary", "bool", "double", "i32", "i64"] : []),
    ];
    // A member of an enum is often written without the enum's name.
    const longer = valid.find((text) => text.endsWith(`.${name.text}`));
    const hint = longer ? `did you mean "${longer}"?` : valid.length ? suggest(name.text, valid) : "";
    return this.mistake(name, `${quote(name.text)} is not defined${hint.startsWith("did") ? `; ${hint}` : ""}`);
  }

  /** Counts one step of writing out a type or a value, which lies `depth` levels down and adds `size` characters. */
  step(at: Located, depth: number, size: number): void {
    if (depth > deepest) throw this.mistake(at, `types or constants lead over ${deepest} deep`);
    this.#run.stepsLeft -= 1 + (size >> 4);
    if (this.#run.stepsLeft < 0)
      throw this.mistake(at, "typedefs or constants repeat each other too often to write out");
  }
}
