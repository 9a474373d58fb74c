// `JSON.parse` gives no lines, hides repeated keys, and words its errors differently on each runtime.
import { quote } from "../core/index.ts";
import { ConfigError, type ConfigIssue } from "./issues.ts";
import { type Branch, checkCount, checkDepth, type Parsed, repeatedKey, Tree, withAllDigits } from "./tree.ts";

/** Text that is not JSON. It may still be YAML, unless the mistake is a comment, which YAML would take for a value. */
export class NotJson extends ConfigError {
  readonly isComment: boolean;

  constructor(line: number, message: string, isComment = false) {
    super([{ path: "", line, message }]);
    this.isComment = isComment;
  }
}

/** A section whose first key is in double quotes, or that has a comment in the place of that key. */
export function looksLikeJson(text: string): boolean {
  return /^\s*(?:\/[/*]|\{\s*(?:["}]|\/[/*]))/.test(text);
}

const literal = /(?:-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false|null)(?=[\s,\]}]|\/[/*]|$)/y;
const bareKey = /'[^'\n]*'|[\w$.-]+/y;
const bareValue = /'[^'\n]*'|[\w$./-][^\s,[\]{}"]*/y;
const yamlComment = /#.*/y;
const word = /[^\s,:[\]{}]{1,40}|./suy;

class JsonReader {
  readonly #text: string;
  readonly #maxBytes: number;
  readonly #tree = new Tree();
  readonly #warnings: ConfigIssue[] = [];
  #repeat: ConfigIssue | undefined;
  #at = 0;
  #line = 1;
  #count = 0;
  /** It has passed over something that only YAML allows, to look for a real mistake further on. */
  #isYaml = false;

  constructor(text: string, maxBytes: number) {
    this.#text = text;
    this.#maxBytes = maxBytes;
  }

  read(): Parsed | undefined {
    this.#peek();
    const line = this.#line;
    const value = this.#value(1);
    if (this.#peek()) throw this.#expected("the end of the file");
    if (this.#isYaml) return undefined;
    if (this.#repeat) throw new ConfigError([this.#repeat]);
    return { ...this.#tree.parsed(value, line), warnings: this.#warnings };
  }

  #take(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.#at;
    const found = pattern.exec(this.#text)?.[0];
    this.#at += found?.length ?? 0;
    return found;
  }

  #takeYaml(pattern: RegExp): string | undefined {
    const found = this.#take(pattern);
    this.#isYaml ||= found !== undefined;
    return found;
  }

  /** The next character that is not a space, or `""` at the end. */
  #peek(): string {
    for (;;) {
      const next = this.#text.charAt(this.#at);
      if (next === "/" && /[/*]/.test(this.#text.charAt(this.#at + 1)))
        throw new NotJson(this.#line, "JSON has no comments; remove this one, or write the file as YAML", true);
      if (next === "\n") this.#line++;
      if (next === "#") this.#takeYaml(yamlComment);
      else if (next === "\n" || next === " " || next === "\t") this.#at++;
      else return next;
    }
  }

  #expected(what: string, line = this.#line): NotJson {
    const found = this.#take(word);
    return new NotJson(line, `expected ${what}, but got ${found ? quote(found) : "the end of the file"}`);
  }

  #string(): string {
    const text = this.#text;
    let end = this.#at + 1;
    for (; text[end] !== '"'; end += text[end] === "\\" && text[end + 1] !== "\n" ? 2 : 1)
      if (end >= text.length || text[end] === "\n") throw new NotJson(this.#line, "this text has no closing quote");
    const quoted = text.slice(this.#at, end + 1);
    this.#at = end + 1;
    try {
      return JSON.parse(quoted);
    } catch {
      throw new NotJson(
        this.#line,
        "this text has a control character or an unknown escape; write a backslash as \\\\",
      );
    }
  }

  #value(depth: number): unknown {
    const next = this.#peek();
    checkCount(++this.#count, "keys and values", this.#maxBytes, this.#line);
    if (next === "{" || next === "[") return this.#branch(next === "{" ? this.#tree.section() : [], depth);
    if (next === '"') return this.#string();
    const source = this.#take(literal);
    if (source) return withAllDigits(JSON.parse(source), source);
    if (this.#takeYaml(bareValue)) return undefined;
    throw this.#expected("a value");
  }

  #key(section: Branch): string {
    const line = this.#line;
    const key = this.#peek() === '"' ? this.#string() : this.#takeYaml(bareKey);
    if (key === undefined) throw this.#expected("a key in double quotes");
    if (this.#peek() !== ":") throw this.#expected(`":" after ${quote(key)}`, line);
    if (key in section) this.#repeat ??= { path: "", line, message: repeatedKey(key) };
    this.#at++;
    this.#count++;
    return key;
  }

  /** Go reads JSON as YAML, where a comma may trail. */
  #comma(closing: string): void {
    const line = this.#line;
    this.#at++;
    if (this.#peek() === closing)
      this.#warnings.push({ path: "", line, message: `JSON has no comma before "${closing}", so it is ignored` });
  }

  #branch(branch: Branch, depth: number): Branch {
    const [opening, closing] = Array.isArray(branch) ? (["[", "]"] as const) : (["{", "}"] as const);
    const openedOn = this.#line;
    checkDepth(depth, openedOn);
    this.#at++;
    for (let next = this.#peek(); next !== closing; next = this.#peek()) {
      if (!next) throw new NotJson(openedOn, `this "${opening}" is never closed`);
      const line = this.#line;
      const key = Array.isArray(branch) ? branch.length : this.#key(branch);
      this.#tree.put(branch, key, this.#value(depth + 1), line);
      const endedOn = this.#line;
      const after = this.#peek();
      if (after === ",") this.#comma(closing);
      else if (after && after !== closing)
        throw this.#expected(`"," or "${closing}"`, after === "]" || after === "}" ? this.#line : endedOn);
    }
    this.#at++;
    return branch;
  }
}

/** It gives `undefined` for text with YAML's forms in it, such as a key with no quotes. */
export function readJson(text: string, maxBytes: number): Parsed | undefined {
  return new JsonReader(text, maxBytes).read();
}
