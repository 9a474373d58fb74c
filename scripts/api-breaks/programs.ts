import { spawnSync } from "node:child_process";
import { cpSync, globSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { basename, join, relative } from "node:path";
import { pathToFileURL } from "node:url";

const tsc = join(import.meta.dirname, "../../node_modules/.bin/tsc");

/** The errors of a release's type tests, demo and manual examples, in one of its trees. */
export async function typeErrorsIn(tree: string): Promise<string[]> {
  const { pages, examplesOf } = await import(pathToFileURL(join(tree, "e2e/docs/pages.ts")).href);
  const scratch = mkdtempSync(join(tree, "examples-"));
  try {
    // The same layout as in e2e/docs/docs.test.ts: a folder for each page, and the page's line numbers.
    for (const { page, line, language, code, given } of pages.flatMap(examplesOf)) {
      if (!/^(ts|typescript)$/.test(language)) continue;
      const folder = join(scratch, page);
      mkdirSync(folder, { recursive: true });
      if (code.includes('"./gen/'))
        for (const file of globSync(join(tree, "e2e/{proto,thrift}/*_{pb,thrift}.ts")))
          cpSync(file, join(folder, "gen", basename(file)));
      const name = code.match(/^\/\/ ([\w.-]+\.ts)\n/)?.[1] ?? `line-${line}.ts`;
      const imports = `import { ${given} } from "${relative(folder, join(tree, "e2e/docs/given.ts"))}";\n`;
      writeFileSync(join(folder, name), "\n".repeat(line - 1) + code + imports);
    }
    const config = {
      extends: "../demo/tsconfig.json",
      compilerOptions: { target: "esnext", lib: null, declaration: false },
      include: [".", "../demo", "../e2e/**/*.test-d.ts"],
    };
    writeFileSync(join(scratch, "tsconfig.json"), JSON.stringify(config));
    const { status, stdout, stderr, error } = spawnSync(tsc, ["--pretty", "false"], { cwd: scratch, encoding: "utf8" });
    if (error) throw error;
    return status === 0
      ? []
      : `${stdout}${stderr}`
          .trim()
          .replace(/^\.\.\//gm, "")
          .split("\n");
  } finally {
    rmSync(scratch, { recursive: true });
  }
}
