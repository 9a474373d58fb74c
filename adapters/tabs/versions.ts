/** A tab's code, and when its page joined. */
export interface Build {
  readonly version: string;
  readonly joined: number;
}

/** A label, dotted numbers, and a suffix: `42`, `v1.4.0-rc.1+build`, `app@2.1`, `2026-12-21T10:00`. */
const numbered = /^(\D*[-_ @])?v?(\d+(?:\.\d+)*)(?:[- ]([^+]+))?(?:\+.*)?$/;
const hash = /(?=\d*[a-f])[\da-f]{7}/;

/** Whether the two texts themselves say that `a` is the later. */
function isLater(a: string, b: string): boolean {
  const [, label, numbers, suffix = ""] = numbered.exec(a) ?? [];
  const [, otherLabel, otherNumbers, otherSuffix = ""] = numbered.exec(b) ?? [];
  if (!numbers || !otherNumbers || label !== otherLabel) return false;
  const compare = (x: string, y: string): number => x.localeCompare(y, "en", { numeric: true });
  if (numbers !== otherNumbers) return compare(numbers, otherNumbers) > 0;
  if (hash.test(suffix) || hash.test(otherSuffix)) return false;
  // As in semver, a release follows its prereleases.
  return suffix && otherSuffix ? compare(suffix, otherSuffix) > 0 : otherSuffix !== "";
}

/**
 * The versions, newest first. Where their texts do not say, the one that was loaded last is what the server has now.
 * Comparing pairs by those two rules could go round in a circle, and the lead with it, so all are ranked at once.
 */
export function newestFirst(builds: Iterable<Build>): string[] {
  const byJoining = [...builds].sort((a, b) => b.joined - a.joined || (a.version < b.version ? 1 : -1));
  const left = new Set(byJoining.map(({ version }) => version));
  return [...left].map((_, __, all) => {
    const newest = all.find((one) => left.has(one) && !all.some((other) => left.has(other) && isLater(other, one)));
    left.delete(newest as string);
    return newest as string;
  });
}
