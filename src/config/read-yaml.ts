import type { Document, Node, Pair, YAMLMap, YAMLSeq } from "yaml";
import { quote } from "../core/index.ts";
import { ConfigError, type ConfigIssue } from "./issues.ts";
import {
  type Branch,
  checkCount,
  checkDepth,
  mistakeAt,
  type Parsed,
  repeatedKey,
  Tree,
  withAllDigits,
} from "./tree.ts";
import { loadYaml } from "./yaml.ts";
import { YamlMeter } from "./yaml-meter.ts";

type Yaml = typeof import("yaml");
type LineAt = (offset: number | undefined) => number;

const mostSyntaxErrors = 20;
/** How many times `maxBytes` a file's text may be with its aliases written out. */
const mostGrowth = 16;

/** What text that was copied from a page brings along, and an editor does not show as wrong. */
function pasteHint(line: string): string | undefined {
  if (line.startsWith("```")) return "this line is a Markdown fence; remove it";
  return /(?:^ *|:)\u00a0/.test(line)
    ? "this line has a no-break space (U+00A0) where YAML needs a plain one"
    : undefined;
}

/** Parses step by step, so that it can stop as soon as the text passes a limit. */
function compose(yaml: Yaml, text: string, maxBytes: number): { documents: Document[]; lineAt: LineAt } {
  const lines = new yaml.LineCounter();
  const lineAt: LineAt = (offset = 0) => lines.linePos(offset).line;
  const parser = new yaml.Parser(lines.addNewLine);
  const composer = new yaml.Composer({
    merge: true,
    // Its checks of repeated keys, here and under `!!omap`, compare each key with every other.
    uniqueKeys: false,
    resolveKnownTags: false,
    customTags: (tags) => tags.filter((tag) => typeof tag === "string" || !tag.tag.endsWith(":omap")),
  });
  const issues: ConfigIssue[] = [];
  const note = (offset: number | undefined, message: string): void => {
    if (issues.length >= mostSyntaxErrors) throw new ConfigError(issues);
    const line = lineAt(offset);
    const hint = pasteHint(
      text
        .slice(lines.lineStarts[line - 1])
        .split("\n", 1)
        .join(""),
    );
    issues.push({ path: "", line, message: hint ?? message.slice(0, 200) });
  };
  // Its own handler keeps an Error for each mistake, and a file may have one in each byte.
  Object.assign(composer, {
    onError(at: number | number[] | { offset: number }, _code: string, message: string, isWarning?: boolean) {
      if (!isWarning) note(typeof at === "number" ? at : Array.isArray(at) ? at[0] : at.offset, message);
    },
  });

  const documents: Document[] = [];
  const keep = (composed: Iterable<Document>): void => {
    for (const document of composed) {
      for (const { pos, message } of document.errors) note(pos[0], message);
      if (documents.length === 0) documents.push(document);
      else if (!yaml.isScalar(document.contents) || document.contents.value !== null)
        note(document.range?.[0], "a second document starts here, and a file holds one configuration");
    }
  };
  const feed = (tokens: ReturnType<typeof parser.end>): void => {
    for (const token of tokens) {
      if (token.type === "error") note(token.offset, `${token.message}: ${quote(token.source)}`);
      else keep(composer.next(token));
    }
  };
  lines.addNewLine(0);
  const meter = new YamlMeter(maxBytes, yaml.CST.SCALAR);
  for (const lexeme of new yaml.Lexer().lex(text)) {
    feed(parser.next(lexeme));
    meter.add(lexeme, parser.stack, lines.lineStarts.length);
  }
  feed(parser.end());
  keep(composer.end());
  if (issues.length) throw new ConfigError(issues);
  return { documents, lineAt };
}

/** Turns nodes into values. The package's own way searches the whole document for each alias. */
class Converter {
  readonly tree = new Tree();
  readonly #yaml: Yaml;
  readonly #maxBytes: number;
  readonly #lineAt: LineAt;
  readonly #anchors = new Map<string, { value: unknown; count: number; length: number }>();
  /** Values and characters so far, with each alias written out. */
  #count = 0;
  #length = 0;

  constructor(yaml: Yaml, maxBytes: number, lineAt: LineAt) {
    this.#yaml = yaml;
    this.#maxBytes = maxBytes;
    this.#lineAt = lineAt;
  }

  #lineOf(node: unknown): number {
    return this.#lineAt((node as Node | null)?.range?.[0]);
  }

  convert(node: unknown, depth: number): unknown {
    const yaml = this.#yaml;
    if (yaml.isAlias(node)) return this.#alias(node.source, this.#lineOf(node));
    // An item of `!!pairs` is no node.
    if (!yaml.isNode(node)) return null;
    const count = this.#count++;
    const length = this.#length;
    checkCount(
      this.#count,
      "keys and values",
      this.#maxBytes,
      this.#lineOf(node),
      this.#anchors.size ? ", with each alias written out" : "",
    );
    if (node.anchor) this.#anchors.delete(node.anchor);
    let value: unknown;
    if (yaml.isScalar(node)) {
      this.#length += node.source?.length ?? 0;
      value = withAllDigits(node.value, node.source);
    } else {
      checkDepth(depth, this.#lineOf(node));
      value = yaml.isMap(node) ? this.#section(node, depth) : this.#list((node as YAMLSeq).items, depth);
    }
    if (node.anchor)
      this.#anchors.set(node.anchor, { value, count: this.#count - count, length: this.#length - length });
    return value;
  }

  #alias(name: string, line: number): unknown {
    const anchor = this.#anchors.get(name);
    if (!anchor) throw mistakeAt(line, `the alias ${quote(name)} names no anchor that ends before it`);
    this.#count += anchor.count;
    this.#length += anchor.length;
    checkCount(this.#count, "keys and values", this.#maxBytes, line, ", with each alias written out");
    if (this.#length > this.#maxBytes * mostGrowth)
      throw mistakeAt(line, `with each alias written out, the file exceeds the limit of ${mostGrowth} times maxBytes`);
    return anchor.value;
  }

  #list(items: readonly unknown[], depth: number): Branch {
    const list: unknown[] = [];
    for (const item of items) this.tree.put(list, list.length, this.convert(item, depth + 1), this.#lineOf(item));
    return list;
  }

  #section({ items }: YAMLMap, depth: number): Branch {
    const section = this.tree.section();
    const own = new Set<string>();
    for (const pair of items) {
      const line = this.#lineOf(pair.key ?? pair.value);
      const key = this.convert(pair.key, depth + 1);
      const value = this.convert(pair.value, depth + 1);
      if (this.#isMerge(pair)) {
        this.#merge(section, value, line);
        continue;
      }
      if (key && typeof key === "object")
        throw mistakeAt(line, "a key must be text, not a list or a section; put a value with brackets in quotes");
      const name = String(key ?? "");
      if (own.has(name)) throw mistakeAt(line, repeatedKey(name));
      own.add(name);
      this.tree.put(section, name, value, line);
    }
    return section;
  }

  #isMerge({ key }: Pair): boolean {
    return this.#yaml.isScalar(key) && key.source === "<<" && (key.type === "PLAIN" || typeof key.value === "symbol");
  }

  #merge(section: Branch, given: unknown, line: number): void {
    for (const source of Array.isArray(given) ? given : [given]) {
      if (!source || Object.getPrototypeOf(source) !== null)
        throw mistakeAt(line, '"<<" takes a section, or a list of sections');
      for (const [key, value] of Object.entries(source))
        if (!(key in section)) this.tree.put(section, key, value, this.tree.lineIn(source, key));
    }
  }
}

export async function readYaml(text: string, maxBytes: number): Promise<Parsed> {
  const yaml = await loadYaml<Yaml>();
  const { documents, lineAt } = compose(yaml, text, maxBytes);
  const contents = documents[0]?.contents;
  const converter = new Converter(yaml, maxBytes, lineAt);
  return converter.tree.parsed(converter.convert(contents, 1), contents?.range ? lineAt(contents.range[0]) : undefined);
}
