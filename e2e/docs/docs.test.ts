import { spawnSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname, join, relative } from "node:path";
import { Configurator } from "isodispatch/config";
import { redisSpec } from "isodispatch/redis";
import { httpSpec } from "isodispatch/server";
import { websocketSpec } from "isodispatch/websocket";
import { expect, onTestFinished, test } from "vitest";
import { root } from "../harness/bundle.ts";
import { greeter } from "./given.ts";
import { anchorsOf, examplesOf, linksOf, pages } from "./pages.ts";

const examples = pages.flatMap(examplesOf).filter(({ file }) => !file);
/** `npm run check:frameworks` type-checks and runs these, with their own dependencies. */
const recipes = pages.flatMap(examplesOf).filter(({ file }) => file);

test("every recipe is a file of a tested application", () => {
  expect(recipes).not.toEqual([]);
  for (const { page, line, code, file } of recipes) {
    const name = file.match(/^e2e\/frameworks\/\w+\/(.+)/)?.[1];
    expect(code, `${page}:${line}`).toBe(`// ${name}\n${readFileSync(join(root, file), "utf8")}`);
  }
});

// Each page is a folder. An example that starts with `// name.ts` has that name there, so the page's others can import
// it. Any other name that it does not define or import must be declared in given.ts.
test("every TypeScript example type-checks against the built package", () => {
  // Inside the package, so that "isodispatch" resolves through its exports.
  const scratch = mkdtempSync(join(root, "e2e/.docs-"));
  onTestFinished(() => rmSync(scratch, { recursive: true }));
  const places = new Map<string, string>();
  for (const { page, line, language, code, given } of examples) {
    if (!/^(tsx?|typescript)$/.test(language)) continue;
    const folder = join(scratch, page);
    const file = join(
      folder,
      code.match(/^\/\/ ([\w.-]+\.ts)\n/)?.[1] ?? `line-${line}.${language === "tsx" ? "tsx" : "ts"}`,
    );
    mkdirSync(folder, { recursive: true });
    if (code.includes('"./gen/')) {
      for (const generated of ["proto/store_pb", "proto/oneway_pb", "thrift/depot_thrift", "thrift/shared_thrift"])
        cpSync(join(root, `e2e/${generated}.ts`), join(folder, `gen/${basename(generated)}.ts`));
    }
    const imports = `import { ${given} } from "${relative(folder, join(root, "e2e/docs/given.ts"))}";\n`;
    // An `any` would let every use of a name pass.
    const guards = given.map((name) => `true satisfies 0 extends 1 & typeof ${name} ? "${name} is any" : true;\n`);
    // The blank lines make tsc's line numbers those of the page.
    writeFileSync(file, "\n".repeat(line - 1) + code + imports + guards.join(""), { flag: "wx" });
    places.set(relative(scratch, file), page);
  }
  const compilerOptions = {
    strict: true,
    exactOptionalPropertyTypes: true,
    noUncheckedIndexedAccess: true,
    // Node runs the guides' files by erasing their types.
    erasableSyntaxOnly: true,
    verbatimModuleSyntax: true,
    allowImportingTsExtensions: true,
    jsx: "react-jsx",
    target: "esnext",
    module: "nodenext",
    types: ["node"],
    skipLibCheck: true,
    noEmit: true,
  };
  writeFileSync(join(scratch, "tsconfig.json"), JSON.stringify({ compilerOptions, files: [...places.keys()] }));

  const tsc = spawnSync(join(root, "node_modules/.bin/tsc"), ["--pretty", "false"], { cwd: scratch, encoding: "utf8" });
  expect(tsc.stdout.replace(/^[^(\s]+/gm, (file) => places.get(file) ?? file) + tsc.stderr).toBe("");
  expect(tsc.status).toBe(0);
  const fences = pages.flatMap((page) => readFileSync(join(root, page), "utf8").match(/```(ts|typescript)/g) ?? []);
  expect(places.size + recipes.length).toBe(fences.length);
});

test("every YAML example loads, with no warning", async () => {
  const files = examples.filter(({ language }) => /^ya?ml$/.test(language));
  expect(files).not.toEqual([]);
  const problems: string[] = [];
  for (const { page, line, code } of files) {
    const report = ({ message }) => problems.push(`${page}:${line}: ${message}`);
    const transports = [httpSpec(), websocketSpec(), redisSpec()];
    const configurator = new Configurator({ transports, env: {}, onWarning: report });
    await configurator.dispatcher(code, { services: [greeter] }).catch(report);
  }
  expect(problems).toEqual([]);
});

test("every relative link and anchor resolves", () => {
  const broken = pages.flatMap((page) =>
    linksOf(page).flatMap((link) => {
      const [path, anchor] = link.split("#");
      const target = path ? join(dirname(page), path) : page;
      const isThere = existsSync(join(root, target)) && (!anchor || anchorsOf(target).has(anchor));
      return isThere ? [] : `${page}: ${link}`;
    }),
  );
  expect(broken).toEqual([]);
});

test("the README links to every page", () => {
  const linked = linksOf("README.md").map((link) => link.split("#")[0]);
  expect(pages.filter((page) => page !== "README.md" && !linked.includes(page))).toEqual([]);
});

test("the install page lists every entry point and optional peer", () => {
  const { exports, peerDependencies } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
  const entries = Object.keys(exports).flatMap((path) => (path.endsWith(".json") ? [] : join("isodispatch", path)));
  const page = readFileSync(join(root, "docs/install.md"), "utf8");
  expect(Array.from(page.matchAll(/^\| `(.*?)`/gm), (match) => match[1]).sort()).toEqual(entries.sort());
  expect(Object.keys(peerDependencies).filter((name) => !page.includes(`\`${name}\``))).toEqual([]);
});
