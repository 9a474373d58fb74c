import { quote } from "../../src/core/index.ts";
import {
  type Definition,
  type Document,
  deepest,
  type Enum,
  type Field,
  type Method,
  type Name,
  type Reporter,
  type Text,
  type Type,
  type Value,
} from "./idl-syntax.ts";
import { type Token, tokensOf } from "./idl-tokens.ts";

const baseTypes = new Set("binary bool byte double i8 i16 i32 i64 string".split(" "));
/** Only a field may have one as its name. Other words of the grammar, such as `uuid`, are known by their place. */
const keywords = new Set([
  ...baseTypes,
  ...`const cpp_include enum exception extends false include list map namespace oneway optional required service set
  struct throws true typedef union void`.split(/\s+/),
]);

function describe(token: Token): string {
  if (token.kind === "end") return "the end of the file";
  if (token.kind === "text") return "a string";
  if ("value" in token) return "a number";
  return `${keywords.has(token.text) ? "the keyword " : ""}${quote(token.text)}`;
}

/**
 * Recursive descent over Apache Thrift's grammar. It also takes forms that have one meaning, though Apache's compiler
 * refuses them: a use before its definition, a late `include`, a string of several lines, `-` or `.` in a name, a spare
 * `,` or `;`, an annotation on a constant or a named type, and several defaults in a union.
 */
class Parser {
  readonly #reporter: Reporter;
  readonly #read: () => Token;
  readonly #ahead: Token[] = [];
  #depth = 0;

  constructor(source: string, reporter: Reporter) {
    this.#reporter = reporter;
    this.#read = tokensOf(source, reporter);
  }

  #peek(distance = 0): Token {
    while (this.#ahead.length <= distance) this.#ahead.push(this.#read());
    return this.#ahead[distance] as Token;
  }

  #sees(text: string, distance = 0): boolean {
    const token = this.#peek(distance);
    return (token.kind === "name" || token.kind === "symbol") && token.text === text;
  }

  #takes(text: string): boolean {
    return this.#sees(text) && this.#ahead.shift() !== undefined;
  }

  #expected(what: string): Error {
    return this.#reporter.mistake(this.#peek(), `expected ${what}, not ${describe(this.#peek())}`);
  }

  #symbol(text: string): void {
    if (!this.#takes(text)) throw this.#expected(`"${text}"`);
  }

  #token<Kind extends Token["kind"]>(kind: Kind, what: string): Token & { kind: Kind } {
    if (this.#peek().kind !== kind) throw this.#expected(what);
    return this.#ahead.shift() as Token & { kind: Kind };
  }

  #name(what: string): Name {
    const token = this.#peek();
    if (token.kind === "name" && keywords.has(token.text)) throw this.#expected(what);
    return this.#token("name", what);
  }

  #separators(): void {
    while (this.#takes(",") || this.#takes(";"));
  }

  #nested<T>(read: () => T): T {
    if (++this.#depth > deepest) throw this.#reporter.mistake(this.#peek(), `brackets nest over ${deepest} deep`);
    const result = read();
    this.#depth--;
    return result;
  }

  #between<T>(open: string, close: string, item: () => T): T[] {
    const { line } = this.#peek();
    this.#symbol(open);
    const items: T[] = [];
    for (this.#separators(); !this.#takes(close); this.#separators()) {
      if (this.#peek().kind === "end") throw this.#reporter.mistake({ line }, `this "${open}" has no "${close}"`);
      items.push(this.#nested(item));
    }
    return items;
  }

  /** Gives `rpc.code`, the only annotation that has a meaning here. */
  #annotations(): Text | undefined {
    if (!this.#sees("(")) return undefined;
    const annotations = this.#between("(", ")", () => {
      const { line, text: key } = this.#token("name", 'an annotation or ")"');
      const value: Text = this.#takes("=") ? this.#token("text", "a string") : { kind: "text", line, text: "" };
      return { key, value };
    });
    return annotations.find(({ key }) => key === "rpc.code")?.value;
  }

  #cppType(): void {
    if (this.#sees("cpp_type") && this.#peek(1).kind === "text") this.#ahead.splice(0, 2);
  }

  #container(kind: "list" | "set" | "map", line: number): Type {
    this.#cppType();
    this.#symbol("<");
    const first = this.#type();
    if (kind === "map") this.#symbol(",");
    const type: Type =
      kind === "map" ? { kind, line, key: first, element: this.#type() } : { kind, line, element: first };
    this.#symbol(">");
    this.#cppType();
    return type;
  }

  #type(what = "a type"): Type {
    const token = this.#peek();
    const container = (["list", "set", "map"] as const).find((kind) => this.#takes(kind));
    const type = container
      ? this.#nested(() => this.#container(container, token.line))
      : token.kind === "name" && baseTypes.has(token.text)
        ? this.#token("name", what)
        : this.#name(what);
    this.#annotations();
    return type;
  }

  #value(): Value {
    const { kind, line } = this.#peek();
    if (this.#takes("true")) return { kind: "integer", line, value: 1n };
    if (this.#takes("false")) return { kind: "integer", line, value: 0n };
    if (this.#sees("[")) return { kind: "list", line, items: this.#between("[", "]", () => this.#value()) };
    if (this.#sees("{")) return { kind: "map", line, entries: this.#between("{", "}", () => this.#entry()) };
    return kind === "text" || kind === "integer" || kind === "double" ? this.#token(kind, "") : this.#name("a value");
  }

  #entry(): [Value, Value] {
    const key = this.#value();
    this.#symbol(":");
    return [key, this.#value()];
  }

  #field(close: string): Omit<Field, "id"> & { id: number | undefined } {
    const id = this.#peek().kind === "integer" ? Number(this.#token("integer", "").value) : undefined;
    if (id !== undefined) this.#symbol(":");
    const isRequired = this.#takes("required");
    const isMarked = isRequired || this.#takes("optional") || id !== undefined;
    const type = this.#type(isMarked ? "a type" : `a field or "${close}"`);
    const name = this.#token("name", "the field's name");
    const fallback = this.#takes("=") && !this.#sees(",") && !this.#sees(";") ? this.#value() : undefined;
    this.#takes("xsd_optional");
    this.#takes("xsd_nillable");
    if (this.#takes("xsd_attrs")) this.#fields("{", "}");
    this.#annotations();
    return { id, name, type, isRequired, fallback };
  }

  /**
   * Ids are those of `thrift --allow-neg-keys`: one that is left out counts down from the last below 1. Renumbering
   * them, as Apache does without that flag, would change the wire of programs that are already built. In `throws`, 0
   * counts as no id when the result has it.
   */
  #fields(open: string, close: string, isZeroTaken = false): Field[] {
    const taken = new Set<string | number>();
    let implied = -1;
    return this.#between(open, close, () => {
      const field = this.#field(close);
      const { name } = field;
      const id = field.id === 0 && isZeroTaken ? implied : (field.id ?? implied);
      if (id < -32_768 || id > 32_767)
        throw this.#reporter.mistake(name, `field id ${id} is ${id < 0 ? "under -32768" : "over 32767"}`);
      if (taken.has(id)) throw this.#reporter.mistake(name, `field id ${id} is used twice`);
      if (taken.has(name.text)) throw this.#reporter.mistake(name, `the field ${quote(name.text)} is defined twice`);
      if (id <= 0 && id !== implied)
        this.#reporter.warn(name, `field id ${id} is kept; Apache Thrift changes it unless given --allow-neg-keys`);
      if (id <= 0) implied = id - 1;
      taken.add(id).add(name.text);
      return { ...field, id };
    });
  }

  #method(): Method {
    // `async` is the old word for `oneway`, unless it is the result's type.
    const isOneway = this.#takes("oneway") || (this.#sees("async") && !this.#sees("(", 2) && this.#takes("async"));
    const result = this.#takes("void") ? undefined : this.#type('a function or "}"');
    const name = this.#name("the function's name");
    const args = this.#fields("(", ")");
    // In a reply, the result is field 0.
    const throws = this.#takes("throws") ? this.#fields("(", ")", result !== undefined) : [];
    this.#annotations();
    return { name, isOneway, result, args, throws };
  }

  #enum(name: Name): Enum {
    const values = new Map<string, bigint>();
    let value = -1n;
    this.#between("{", "}", () => {
      const member = this.#name(`a member's name or "}"`);
      const given = this.#takes("=") ? this.#value() : undefined;
      if (given && given.kind !== "integer") throw this.#reporter.mistake(given, "an enum's value must be an integer");
      value = given?.value ?? value + 1n;
      if (values.has(member.text)) throw this.#reporter.mistake(member, `${quote(member.text)} is defined twice`);
      if (BigInt.asIntN(32, value) !== value) throw this.#reporter.mistake(member, `${value} does not fit an enum`);
      values.set(member.text, value);
      this.#annotations();
    });
    return { kind: "enum", name, values };
  }

  #definition(): Definition {
    const kinds = ["const", "typedef", "enum", "struct", "union", "exception", "service"] as const;
    const kind = kinds.find((candidate) => this.#takes(candidate));
    if (!kind) throw this.#expected(`include, namespace, ${kinds.join(", ").replace(/, (?=\w+$)/, " or ")}`);
    if (kind === "const" || kind === "typedef") {
      const type = this.#type();
      const name = this.#name(`the ${kind}'s name`);
      if (kind === "typedef") return { kind, name, type };
      this.#symbol("=");
      return { kind, name, type, value: this.#value() };
    }
    const name = this.#name(`the ${kind}'s name`);
    if (kind === "enum") return this.#enum(name);
    if (kind === "service") {
      const parent = this.#takes("extends") ? this.#name("a service's name") : undefined;
      return { kind, name, parent, methods: this.#between("{", "}", () => this.#method()) };
    }
    this.#takes("xsd_all");
    const fields = this.#fields("{", "}");
    if (kind === "union") for (const field of fields) field.isRequired = false;
    return { kind, name, fields, code: this.#annotations() };
  }

  document(): Document {
    const document: Document = { includes: [], definitions: [] };
    while (this.#peek().kind !== "end") {
      if (this.#takes("include")) document.includes.push(this.#token("text", "a path in quotes"));
      else if (this.#takes("cpp_include")) this.#token("text", "a path in quotes");
      else if (this.#takes("namespace")) {
        if (!this.#takes("*")) this.#name('a language or "*"');
        this.#name("the namespace");
      } else document.definitions.push(this.#definition());
      this.#annotations();
      this.#separators();
    }
    return document;
  }
}

/** Reads one file, whose lines end in `\n`. It throws the first mistake. */
export function parseIdl(source: string, reporter: Reporter): Document {
  return new Parser(source, reporter).document();
}
