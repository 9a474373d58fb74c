import { spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { transformSync } from "esbuild";
import { generate } from "../../adapters/cli/generate.ts";
import { loadIdl } from "../../adapters/cli/idl-files.ts";

const root = join(import.meta.dirname, "../..");

/** Generates from `main.thrift` among files in memory. `code` has each file's TypeScript by its name. */
export function generateFrom(files: Record<string, string | Uint8Array>, includeFolders: string[] = []) {
  const warnings = new Set<string>();
  const idls = loadIdl(["main.thrift"], {
    includeFolders,
    onWarning: (message) => warnings.add(message),
    read: (path) => (Object.hasOwn(files, path) ? Buffer.from(files[path]) : undefined),
  });
  const pathOf = ({ path }) => `${path.replace(/\.thrift$/, "").replaceAll("/", "_")}_thrift.ts`;
  return { code: new Map(idls.map((idl) => [pathOf(idl), generate(idl, pathOf)])), warnings: [...warnings] };
}

/** Runs generated code, and gives its exports. */
export function exportsOf(code: Map<string, string>, file = "main_thrift.ts") {
  const module = { exports: undefined };
  const script = transformSync(code.get(file), { loader: "ts", format: "cjs" }).code;
  new Function("module", "require", `"use strict";${script}`)(module, (path) => exportsOf(code, path.slice(2)));
  return { ...module.exports };
}

/** What the type checker says of the generated files below a folder, under this project's strict settings. */
export function typeErrors(folder: string): string {
  const compilerOptions = {
    noEmit: true,
    emitDeclarationOnly: false,
    isolatedDeclarations: false,
    rootDir: ".",
    types: [],
    module: "preserve",
    paths: { "isodispatch/thrift": [join(root, "dist/adapters/thrift/index.d.ts")] },
  };
  const config = { extends: join(root, "tsconfig.json"), compilerOptions, include: ["**/*_thrift.ts"], exclude: [] };
  writeFileSync(join(folder, "tsconfig.json"), JSON.stringify(config));
  const { status, stdout, stderr } = spawnSync(join(root, "node_modules/.bin/tsc"), ["-p", "."], {
    cwd: folder,
    encoding: "utf8",
  });
  return status === 0 ? "" : `${stdout}${stderr}` || "tsc did not run";
}
