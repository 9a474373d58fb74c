// A user's project, outside the checkout.
import { execFile } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import manifest from "../../package.json" with { type: "json" };
import { root } from "./bundle.ts";

export const readmeExample = readFileSync(join(root, "README.md"), "utf8").match(/```ts\n(.*?)```/s)[1];
export const readmeOutput = "Hello, Ada true\n";

/** Such as `isodispatch/fetch`. */
export const entryPoints = Object.keys(manifest.exports)
  .filter((path) => !path.endsWith(".json"))
  .map((path) => path.replace(".", manifest.name));

const named = (...names: string[]) => names.map((name) => `${manifest.name}/${name}`);
const serverEntryPoints = named(
  "cloudflare",
  "connect/hono",
  "grpc",
  "hono",
  "node",
  "postgres",
  "redis",
  "server",
  "sqlite",
  "tchannel",
);
export const browserEntryPoints = entryPoints.filter((name) => !serverEntryPoints.includes(name));
/** Those that need no optional peer, even for their types. */
export const standaloneEntryPoints = browserEntryPoints.filter(
  (name) => !named("connect", "otel", "protobuf", "react", "snappy", "tanstack-query").includes(name),
);

export const reexports = (names: string[]) => names.map((name, at) => `export * as e${at} from "${name}";\n`).join("");

/** A package at the version that this repository is tested with. */
export const pinned = (name: string) => `${name}@${manifest.devDependencies[name]}`;
export const ourBin = (name: string) => join(root, "node_modules/.bin", name);

// What `npm run` and vitest set would leak this repository's settings into the project's tools.
const env = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/^(npm_(package|lifecycle)_|npm_config_(local_prefix|allow_scripts)|NODE_(ENV|PATH)$)/.test(name),
    ),
  ),
  DENO_NO_UPDATE_CHECK: "1",
  DO_NOT_TRACK: "1",
  NO_COLOR: "1",
};

export class Project {
  readonly folder = mkdtempSync(join(tmpdir(), "isodispatch-"));
  readonly env = env;

  constructor(packageJson: object = {}) {
    this.write("package.json", JSON.stringify({ type: "module", ...packageJson }));
  }

  write(file: string, text: string): string {
    mkdirSync(dirname(join(this.folder, file)), { recursive: true });
    writeFileSync(join(this.folder, file), text);
    return file;
  }

  attempt(command: string, ...args: string[]): Promise<{ failed: boolean; stdout: string; stderr: string }> {
    return new Promise((resolve) => {
      execFile(command, args, { cwd: this.folder, env, timeout: 600_000 }, (error, stdout, stderr) =>
        resolve({ failed: Boolean(error), stdout, stderr: stderr || (error?.message ?? "") }),
      );
    });
  }

  async run(command: string, ...args: string[]): Promise<string> {
    const { failed, stdout, stderr } = await this.attempt(command, ...args);
    if (failed) throw new Error(`${command} ${args.join(" ")} failed:\n${stdout}${stderr}`);
    return stdout;
  }

  install(...packages: string[]): Promise<string> {
    return this.run("npm", "install", "--prefer-offline", "--no-audit", "--no-fund", ...packages);
  }

  /** Packs the last build into this folder, and gives the tarball's path. */
  async pack(): Promise<string> {
    await this.run("npm", "pack", "--ignore-scripts", root);
    return join(this.folder, `${manifest.name}-${manifest.version}.tgz`);
  }

  remove(): void {
    rmSync(this.folder, { recursive: true });
  }
}
