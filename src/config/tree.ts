// What the readers of JSON and YAML build: plain values, with the line of each key and item.
import { quote } from "../core/index.ts";
import { ConfigError, type ConfigIssue, type Path } from "./issues.ts";

/** A file's values, and where they are. */
export interface Parsed {
  value: unknown;
  /** The line of the deepest key on the path. */
  lineOf(path: Path): number | undefined;
  warnings?: ConfigIssue[];
}

/** A whole number that a double would round, such as a long id, stays text. */
export function withAllDigits(value: unknown, source: string | undefined): unknown {
  return typeof value === "number" && !Number.isSafeInteger(value) && /^-?\d+$/.test(source ?? "") ? source : value;
}

export type Branch = Record<string, unknown> | unknown[];

const maxDepth = 100;

export function mistakeAt(line: number | undefined, message: string): ConfigError {
  return new ConfigError([{ path: "", line, message }]);
}

export function checkDepth(depth: number, line: number): void {
  if (depth > maxDepth) throw mistakeAt(line, `the nesting exceeds the limit of ${maxDepth} levels`);
}

/** What a file may hold for each MiB of `maxBytes`, so that one of 1 MiB is read well within a heap of 256 MB. */
const mostPerMiB = { "keys and values": 150_000, "sections and lists": 50_000, tokens: 450_000 };

export function checkCount(
  count: number,
  what: keyof typeof mostPerMiB,
  maxBytes: number,
  line: number,
  note = "",
): void {
  const limit = mostPerMiB[what] * Math.ceil(maxBytes / 1_048_576);
  if (count > limit)
    throw mistakeAt(line, `the file exceeds the limit of ${limit} ${what}${note}; a larger maxBytes allows more`);
}

export function repeatedKey(key: string): string {
  return `${quote(key)} is given twice, and keys must be unique`;
}

export class Tree {
  readonly #lines = new Map<unknown, Record<string, number>>();

  /** With no prototype, so that `__proto__` is a key like any other. */
  section(): Record<string, unknown> {
    return Object.create(null);
  }

  put(branch: Branch, key: string | number, value: unknown, line: number | undefined): void {
    Reflect.set(branch, key, value);
    const lines = this.#lines.get(branch) ?? this.section();
    lines[key] = line;
    this.#lines.set(branch, lines as Record<string, number>);
  }

  lineIn(branch: unknown, key: string | number): number | undefined {
    return this.#lines.get(branch)?.[key];
  }

  parsed(value: unknown, firstLine: number | undefined): Parsed {
    const lineOf = (path: Path): number | undefined => {
      let branch = value;
      let line = firstLine;
      for (const key of path) {
        const found = this.lineIn(branch, key);
        if (found === undefined) break;
        line = found;
        branch = Reflect.get(branch as Branch, key);
      }
      return line;
    };
    return { value, lineOf };
  }
}
