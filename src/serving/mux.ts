import { DispatchError, quote, toDispatchError } from "../core/index.ts";

/**
 * How patterns match. `path` is exact, but a pattern that ends in `/` matches all below it, and a leading `/` is
 * implied. Among `path`, `prefix` and `suffix` matches the longest wins; among `regex` matches, the latest.
 */
export type MatchMode = "exact" | "path" | "prefix" | "suffix" | "regex";

const matchers = {
  path: (pattern: string, name: string) => pattern.endsWith("/") && name.startsWith(pattern),
  prefix: (pattern: string, name: string) => name.startsWith(pattern),
  suffix: (pattern: string, name: string) => name.endsWith(pattern),
};

/** Values found by pattern. */
export class Mux<T> {
  readonly #mode: MatchMode;
  readonly #entries = new Map<string, { value: T; regex: RegExp | undefined }>();

  constructor(mode: MatchMode) {
    if (mode !== "exact" && mode !== "regex" && !Object.hasOwn(matchers, mode)) {
      throw new DispatchError(
        "invalid-argument",
        `unknown match mode ${quote(mode)}; use exact, path, prefix, suffix or regex`,
      );
    }
    this.#mode = mode;
  }

  set(pattern: string | RegExp, value: T): void {
    if (typeof pattern !== "string" && this.#mode !== "regex") {
      throw new DispatchError("invalid-argument", `the pattern ${pattern} needs the "regex" match mode`);
    }
    this.#entries.set(this.#normalise(pattern), {
      value,
      regex: this.#mode === "regex" ? compile(pattern) : undefined,
    });
  }

  delete(pattern: string | RegExp): boolean {
    return this.#entries.delete(this.#normalise(pattern));
  }

  match(input: string): T | undefined {
    const mode = this.#mode;
    if (mode === "regex")
      return [...this.#entries.values()].findLast(({ regex }) => input.search(regex as RegExp) >= 0)?.value;
    const name = this.#normalise(input);
    const exact = this.#entries.get(name);
    if (exact || mode === "exact") return exact?.value;
    let best: string | undefined;
    for (const pattern of this.#entries.keys()) {
      if (pattern.length > (best?.length ?? -1) && matchers[mode](pattern, name)) best = pattern;
    }
    return best === undefined ? undefined : this.#entries.get(best)?.value;
  }

  #normalise(pattern: string | RegExp): string {
    const text = String(pattern);
    return this.#mode === "path" && !text.startsWith("/") ? `/${text}` : text;
  }
}

function compile(pattern: string | RegExp): RegExp {
  try {
    return new RegExp(pattern);
  } catch (error) {
    throw toDispatchError(error, "invalid-argument", "bad pattern");
  }
}
