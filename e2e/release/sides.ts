// The two sides of each check: a release's own programs on its package, and the same programs on today's.
import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { rolldown } from "rolldown";
import { describe } from "vitest";
import { lacksRelease, nameOf, releases, type Trees, treesOf } from "../../scripts/releases.ts";

/** The name that the first release has for a file of today's repository. */
const formerName = (file: string) => file.replace("e2e/behaviour/", "e2e/suite/").replace(".fixture.ts", ".ts");

export class Side {
  readonly #release: string;
  readonly #tree: keyof Trees;
  readonly #bundles = new Map<string, Promise<string>>();

  constructor(release: string, tree: keyof Trees) {
    this.#release = release;
    this.#tree = tree;
  }

  /** Where this side has a file of the release's repository, which is named as it is today. */
  path(file: string): string {
    const tree = treesOf(this.#release)[this.#tree];
    return [file, formerName(file)].map((name) => join(tree, name)).find(existsSync) ?? join(tree, file);
  }

  /** The file of an entry point, such as `isodispatch/fetch`, in this side's package. */
  resolve(entryPoint: string): string {
    return createRequire(this.path("program.js")).resolve(entryPoint);
  }

  /** The exports of these entry points and files of the release's repository, together. */
  async load(...names: string[]) {
    const files = names.map((name) => (name.startsWith("isodispatch") ? this.resolve(name) : this.path(name)));
    return Object.assign({}, ...(await Promise.all(files.map((file) => import(file)))));
  }

  /** One ES module for a browser or workerd, with this side's package in it. */
  bundle(file: string): Promise<string> {
    if (!this.#bundles.has(file)) this.#bundles.set(file, this.#bundle(file));
    return this.#bundles.get(file);
  }

  async #bundle(input: string): Promise<string> {
    const resolveId = (name: string) => (name.startsWith("isodispatch") ? this.resolve(name) : undefined);
    await using build = await rolldown({
      input,
      platform: "browser",
      external: /^cloudflare:/,
      plugins: [{ name: "side", resolveId }],
    });
    return (await build.generate({ format: "esm", codeSplitting: false })).output[0].code;
  }
}

export type Age = "old" | "new";

export const bothWays: [Age, Age][] = [
  ["old", "new"],
  ["new", "old"],
];

/** Defines a suite for each release. One that this clone lacks is skipped by name, under CI too. */
export function describeReleases(check: string, define: (sides: Record<Age, Side>) => void | Promise<void>): void {
  for (const release of releases) {
    const title = `${check}, against ${nameOf(release)}`;
    if (lacksRelease(release, check)) describe.todo(title);
    else describe(title, () => define({ old: new Side(release, "released"), new: new Side(release, "upgraded") }));
  }
}
