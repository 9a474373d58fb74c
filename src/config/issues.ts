import { DispatchError } from "../core/index.ts";

export type Path = readonly (string | number)[];

/** A mistake or a warning, and where it is. */
export interface ConfigIssue {
  /** Such as `outbounds.users.http.url`. */
  readonly path: string;
  /** Counted from 1. An object has no lines. */
  readonly line: number | undefined;
  readonly message: string;
}

export function formatIssue({ path, line, message }: ConfigIssue): string {
  return [line && `line ${line}`, path, message].filter(Boolean).join(": ");
}

/** In the message. A file that is no configuration at all may have a mistake for each byte. */
const mostListed = 100;

/** All that is wrong with a configuration. */
export class ConfigError extends DispatchError {
  readonly issues: readonly ConfigIssue[];

  constructor(issues: readonly ConfigIssue[]) {
    const sorted = issues.toSorted((a, b) => (a.line ?? 0) - (b.line ?? 0));
    const lines = sorted.slice(0, mostListed).map((issue) => `  ${formatIssue(issue)}`);
    if (sorted.length > mostListed) lines.push(`  and ${sorted.length - mostListed} more`);
    super(
      "invalid-argument",
      `the configuration has ${issues.length === 1 ? "a mistake" : `${issues.length} mistakes`}:\n${lines.join("\n")}`,
      { reason: "invalid-config" },
    );
    this.issues = sorted;
  }
}

function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++)
      next.push(
        Math.min((next[j] as number) + 1, (row[j + 1] as number) + 1, (row[j] as number) + (a[i] === b[j] ? 0 : 1)),
      );
    row = next;
  }
  return row[b.length] as number;
}

/** The nearest valid name, or all of them if none is near. */
export function suggest(given: string, valid: readonly string[]): string {
  const word = given.slice(0, 64).toLowerCase();
  const [nearest] = valid
    .map((name) => ({ name, distance: editDistance(word, name.toLowerCase()) }))
    .sort((a, b) => a.distance - b.distance);
  if (!nearest) return "nothing is valid here";
  return nearest.distance <= Math.max(2, word.length / 3)
    ? `did you mean "${nearest.name}"?`
    : `the nearest is "${nearest.name}", of ${valid.join(", ")}`;
}
