import { messageOf } from "../core/index.ts";
import { interpolate, type Resolver } from "./interpolate.ts";
import { type ConfigIssue, type Path, suggest } from "./issues.ts";
import type { Parsed } from "./tree.ts";

/** What one reading of a configuration gathers. */
export interface Reading {
  readonly source: Parsed;
  readonly resolve: Resolver;
  readonly errors: ConfigIssue[];
  readonly warnings: ConfigIssue[];
}

const longestShownKey = 200;

/** A value in the configuration, which knows where it is. A mistake is noted and the reading goes on. */
export class ConfigNode {
  readonly value: unknown;
  readonly key: string;
  readonly #path: Path;
  readonly #reading: Reading;
  /** The key is there, even if with nothing under it. */
  readonly isPresent: boolean;

  constructor(reading: Reading, value: unknown, path: Path = [], isPresent = true) {
    this.#reading = reading;
    this.value = value ?? undefined;
    this.#path = path;
    this.key = String(path.at(-1) ?? "");
    this.isPresent = isPresent;
  }

  #issue(message: string): ConfigIssue {
    const path = this.#path.map((key) => String(key).slice(0, longestShownKey)).join(".");
    return { path, line: this.#reading.source.lineOf(this.#path), message };
  }

  error(message: string): undefined {
    this.#reading.errors.push(this.#issue(message));
  }

  warn(message: string): void {
    this.#reading.warnings.push(this.#issue(message));
  }

  /** Runs `work`, and notes here whatever it throws. */
  attempt<T>(work: () => T): T | undefined {
    try {
      return work();
    } catch (error) {
      return this.error(messageOf(error));
    }
  }

  /** Tells whether `read` found no mistake. */
  isClean(read: () => void): boolean {
    const before = this.#reading.errors.length;
    read();
    return this.#reading.errors.length === before;
  }

  /** A single value as text, with its variables filled in. */
  text(expected: string): string | undefined {
    const { value } = this;
    if (value === undefined) return undefined;
    if (typeof value === "object")
      return this.error(`expected ${expected}, but got ${Array.isArray(value) ? "a list" : "a section"}`);
    return this.attempt(() => interpolate(String(value), this.#reading.resolve));
  }

  items(): ConfigNode[] {
    if (Array.isArray(this.value))
      return this.value.map((item, index) => new ConfigNode(this.#reading, item, [...this.#path, index]));
    if (this.value !== undefined) this.error("expected a list");
    return [];
  }

  /** An empty section has none. */
  entries(): ConfigNode[] {
    if (typeof this.value === "object" && !Array.isArray(this.value)) {
      return Object.entries(this.value as object).flatMap(([key, value]) =>
        value === undefined ? [] : new ConfigNode(this.#reading, value, [...this.#path, key]),
      );
    }
    if (this.value !== undefined) this.error("expected a section of keys and values");
    return [];
  }

  /** A node for each of `names`, matched in any case. Other keys are mistakes, unless `isOpen`. */
  pick(names: readonly string[], isOpen = false): Record<string, ConfigNode> {
    const picked: Record<string, ConfigNode> = Object.fromEntries(
      names.map((name) => [name, new ConfigNode(this.#reading, undefined, [...this.#path, name], false)]),
    );
    for (const entry of this.entries()) {
      const name = findName(entry.key, names);
      // Editors want the first, and YAML anchors need a place to stand.
      const isAside = this.#path.length === 0 && /^(\$schema$|x-)/.test(entry.key);
      if (name && picked[name]?.isPresent) entry.error(`"${name}" is given twice`);
      else if (name) picked[name] = entry;
      else if (!isOpen && !isAside) entry.error(`unknown key; ${suggest(entry.key, names)}`);
    }
    return picked;
  }
}

export function findName(given: string, names: readonly string[]): string | undefined {
  return names.find((name) => name.toLowerCase() === given.toLowerCase());
}
