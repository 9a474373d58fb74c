// Builds past releases from git history, for the checks that today's package keeps their API, wires and data.
import { execFileSync, spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import {
  cpSync,
  existsSync,
  globSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";

/** The commit of each release that is in use. */
export const releases: readonly string[] = ["5594cef1a7625b57fa95b2fd5c8c59fc8b58647a"];

const root = join(import.meta.dirname, "..");

/** The programs of one release, twice. They differ only in what the name "isodispatch" leads to. */
export interface Trees {
  /** The release's whole repository, built. */
  released: string;
  /** The same tests and manual with no package.json of their own, so that they import today's package. */
  upgraded: string;
}

export const nameOf = (release: string): string => `release ${release.slice(0, 7)}`;

/** Whether the clone lacks the release. If so, this names the check that is skipped, and the way to enable it. */
export function lacksRelease(release: string, check: string, repository = root): boolean {
  const isClone = existsSync(join(repository, ".git"));
  if (isClone) {
    const git = spawnSync("git", ["rev-parse", "--verify", "--quiet", `${release}^{commit}`], { cwd: repository });
    if (git.status === 0) return false;
    // Only 1 means that the commit is not there. A git that cannot run must not pass for a clone without history.
    if (git.status !== 1) throw new Error(`git cannot look for ${nameOf(release)}: ${git.error ?? git.stderr}`);
  }
  const command = isClone ? "git fetch --unshallow" : "git clone the repository, and run it there";
  process.stderr.write(`Skipping ${check} against ${nameOf(release)}. To enable it: ${command}\n`);
  return true;
}

/** Builds a release into `.releases/`, unless it is there already. */
export function treesOf(release: string): Trees {
  const cache = join(root, ".releases");
  const recipe = createHash("sha256").update(readFileSync(import.meta.filename));
  const folder = join(cache, `${release.slice(0, 7)}-${recipe.digest("hex").slice(0, 8)}`);
  if (!existsSync(folder)) {
    mkdirSync(cache, { recursive: true });
    const draft = mkdtempSync(join(cache, "draft-"));
    try {
      build(release, treesIn(draft));
      renameSync(draft, folder);
    } catch (error) {
      // Another process may have finished first.
      if (!existsSync(folder)) throw error;
    } finally {
      rmSync(draft, { recursive: true, force: true });
    }
  }
  return treesIn(folder);
}

const treesIn = (folder: string): Trees => ({ released: join(folder, "released"), upgraded: join(folder, "upgraded") });

function build(release: string, { released, upgraded }: Trees): void {
  mkdirSync(released);
  const input = execFileSync("git", ["archive", release], { cwd: root, maxBuffer: Infinity });
  execFileSync("tar", ["-x"], { cwd: released, input });
  // It finds today's tools and dependencies in the node_modules above it.
  const env = { ...process.env, NODE_ENV: "production" };
  execFileSync("npm", ["run", "build", "--silent"], { cwd: released, env, stdio: "inherit" });

  // The behaviour suite is part of the package. This makes it a program like any other, which runs on either one.
  const suite = "adapters/testing/suite";
  for (const file of globSync(join(released, suite, "*.ts")))
    writeFileSync(file, readFileSync(file, "utf8").replace(/"(\.\.\/)+src\/.*?"/g, '"isodispatch"'));
  for (const path of [suite, "demo", "docs", "e2e", "README.md", "tsconfig.json"])
    cpSync(join(released, path), join(upgraded, path), { recursive: true });
}
