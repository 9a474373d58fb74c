import type { Document, LineCounter, Pair, YAMLMap } from "yaml";
import { isBuffer, isBytes, toUtf8 } from "../bytes/index.ts";
import { DispatchError, messageOf } from "../core/index.ts";
import { ConfigError, type Path } from "./issues.ts";
import { decodeText } from "./text.ts";
import { loadYaml } from "./yaml.ts";

type Yaml = typeof import("yaml");

/** YAML or JSON, as text or as a file's bytes, or an object. */
export type ConfigSource = string | Uint8Array | ArrayBuffer | object;

export interface Parsed {
  value: unknown;
  lineOf(path: Path): number | undefined;
}

function unreadable(message: string): ConfigError {
  return new ConfigError([{ path: "", line: undefined, message }]);
}

/** So that a section with many mistakes is not searched once for each. */
const pairsByKey = new WeakMap<YAMLMap, Map<unknown, Pair>>();

function pairNamed(yaml: Yaml, map: YAMLMap, name: string): Pair | undefined {
  const pairs =
    pairsByKey.get(map) ?? new Map(map.items.map((pair) => [yaml.isScalar(pair.key) && pair.key.source, pair]));
  pairsByKey.set(map, pairs);
  return pairs.get(name);
}

/** The line of the deepest key on the path, following aliases and merge keys. */
function locate(yaml: Yaml, document: Document, lines: LineCounter, path: Path): number | undefined {
  const resolve = (node: unknown): unknown => (yaml.isAlias(node) ? node.resolve(document) : node);
  const childOf = (parent: unknown, key: string | number, depth = 0): { key: unknown; value: unknown } | undefined => {
    const node = resolve(parent);
    if (yaml.isSeq(node) && typeof key === "number") return { key: node.items[key], value: node.items[key] };
    if (!yaml.isMap(node) || depth > 20) return undefined;
    const named = (name: string) => pairNamed(yaml, node, name);
    const merged = resolve(named("<<")?.value);
    return (
      named(String(key)) ??
      (yaml.isSeq(merged) ? merged.items : [merged]).map((source) => childOf(source, key, depth + 1)).find(Boolean)
    );
  };
  let node: unknown = document.contents;
  let offset = document.contents?.range?.[0];
  for (const key of path) {
    const child = childOf(node, key);
    if (!child) break;
    if (yaml.isNode(child.key)) offset = child.key.range?.[0];
    node = child.value;
  }
  return offset === undefined ? undefined : lines.linePos(offset).line;
}

/** The package's own check compares each key with every other. */
function repeatedKeys(yaml: Yaml, document: Document): { pos: readonly number[]; message: string }[] {
  const repeats: ReturnType<typeof repeatedKeys> = [];
  yaml.visit(document, {
    Map(_, { items }) {
      const seen = new Set<unknown>();
      for (const { key } of items) {
        if (yaml.isScalar(key) && seen.size === seen.add(key.value).size)
          repeats.push({ pos: key.range ?? [], message: "Map keys must be unique" });
      }
    },
  });
  return repeats;
}

function parseYaml(yaml: Yaml, text: string): Parsed {
  const lineCounter = new yaml.LineCounter();
  try {
    const document = yaml.parseDocument(text, {
      lineCounter,
      merge: true,
      prettyErrors: false,
      logLevel: "error",
      uniqueKeys: false,
    });
    const issues = [...document.errors, ...repeatedKeys(yaml, document)].map(({ pos: [offset = 0], message }) => ({
      path: "",
      line: lineCounter.linePos(offset).line,
      message,
    }));
    if (issues.length) throw new ConfigError(issues);
    return {
      value: document.toJS({ maxAliasCount: 1000 }),
      lineOf: (path) => locate(yaml, document, lineCounter, path),
    };
  } catch (error) {
    throw error instanceof ConfigError ? error : unreadable(messageOf(error));
  }
}

function textOf(source: string | Uint8Array, maxBytes: number): string {
  if (source.length > maxBytes || (typeof source === "string" && toUtf8(source).length > maxBytes)) {
    throw new DispatchError(
      "resource-exhausted",
      `the configuration exceeds the limit of ${maxBytes} bytes (maxBytes)`,
    );
  }
  let text: string;
  try {
    text = typeof source === "string" ? source : decodeText(source);
  } catch (error) {
    throw unreadable(messageOf(error));
  }
  if (text.includes("\0"))
    throw unreadable("it looks like UTF-16 that was read as UTF-8; pass the file's bytes, or save it as UTF-8");
  return text.replace(/^\ufeff/, "").replace(/\r\n?/g, "\n");
}

export async function parseSource(given: ConfigSource, maxBytes: number): Promise<Parsed> {
  const source = isBuffer(given) ? new Uint8Array(given) : given;
  if (typeof source !== "string" && !isBytes(source)) return { value: source, lineOf: () => undefined };
  const text = textOf(source, maxBytes);
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    return parseYaml(await loadYaml<Yaml>(), text);
  }
  // JSON needs the package only for its lines, and for the keys that it repeats.
  const yaml = await loadYaml<Yaml>().catch(() => undefined);
  return yaml ? parseYaml(yaml, text) : { value, lineOf: () => undefined };
}
