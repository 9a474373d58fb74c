// Gives every .thrift file below the folders in IDLS to our generator and to Apache Thrift's compiler, and compares.
import { spawnSync } from "node:child_process";
import { globSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, delimiter, join } from "node:path";
import { pathToFileURL } from "node:url";
import { generate } from "../../adapters/cli/generate.ts";
import { loadIdl } from "../../adapters/cli/idl-files.ts";
import { compareWithApache, noCounts, readApacheJson } from "./apache-json.ts";
import { typeErrors } from "./generated.ts";

const { IDLS = import.meta.dirname, INCLUDE = "", THRIFT = "thrift" } = process.env;
const includeFolders = INCLUDE.split(delimiter).filter(Boolean);
const files = IDLS.split(delimiter).flatMap((folder) =>
  globSync("**/*.thrift", { cwd: folder })
    .sort()
    .map((file) => join(folder, file)),
);
if (files.length === 0) throw new Error(`there is no .thrift file below ${IDLS}`);
const version = spawnSync(THRIFT, ["--version"], { encoding: "utf8" });
if (version.error) throw new Error(`cannot run ${THRIFT}; apt-get install thrift-compiler, or set THRIFT`);

function apache(file: string, out: string): { json?: string; refusal?: string } {
  const args = ["-nowarn", ...includeFolders.flatMap((folder) => ["-I", folder]), "--gen", "json", "-out", out, file];
  const { status, signal, stdout, stderr } = spawnSync(THRIFT, args, { encoding: "utf8", timeout: 20_000 });
  if (status !== 0) return { refusal: `${stderr}${stdout}`.replace(/\s+/g, " ").trim() || `it ended with ${signal}` };
  return { json: readFileSync(join(out, `${basename(file, ".thrift")}.json`), "utf8") };
}

function ours(file: string, out: string): { path?: string; refusal?: string } {
  try {
    const idls = loadIdl([file], { includeFolders, onWarning: console.log });
    // Numbered, since a file may include two of one name.
    const pathOf = (idl) => join(out, `${idls.indexOf(idl)}_thrift.ts`);
    const texts = idls.map((idl) => generate(idl, pathOf));
    for (const [n, idl] of idls.entries()) writeFileSync(pathOf(idl), texts[n]);
    return { path: pathOf(idls[0]) };
  } catch (error) {
    if (!/\.thrift:\d+: /.test(error.message)) throw error;
    return { refusal: error.message };
  }
}

const scratch = mkdtempSync(join(tmpdir(), "isodispatch-idl-"));
const outcomes = { same: [], "both refuse": [], "only Apache refuses": [], "only we refuse": [], different: [] };
const counts = noCounts();
try {
  writeFileSync(join(scratch, "package.json"), '{ "type": "module" }');
  for (const [n, file] of files.entries()) {
    const out = join(scratch, `${n}-${basename(file, ".thrift").replace(/\W/g, "_")}`);
    mkdirSync(out);
    const [their, our] = [apache(file, out), ours(file, out)];
    if (our.refusal) {
      outcomes[their.refusal ? "both refuse" : "only we refuse"].push(our.refusal);
      continue;
    }
    const module = await import(pathToFileURL(our.path).href);
    try {
      if (their.json) compareWithApache(readApacheJson(their.json), module, readFileSync(our.path, "utf8"), counts);
      outcomes[their.json ? "same" : "only Apache refuses"].push(`${file}: ${their.refusal}`);
    } catch (error) {
      outcomes.different.push(`${file}: ${error.message}`);
    }
  }
  for (const [outcome, lines] of Object.entries(outcomes))
    if (outcome !== "same" && lines.length) console.log(`\n${outcome}:\n  ${lines.join("\n  ")}`);
  const errors = typeErrors(scratch);
  console.log(errors || "\nAll that was generated loads and passes the type checker.");
  const totals = Object.entries(outcomes).map(([outcome, lines]) => `${outcome} ${lines.length}`);
  console.log(`${files.length} files, against ${version.stdout.trim()}: ${totals.join(", ")}`);
  console.log("Compared:", counts);
  if (errors || outcomes.different.length || outcomes["only we refuse"].length)
    throw new Error("the generator and Apache Thrift disagree, or the generated code is wrong");
} finally {
  rmSync(scratch, { recursive: true });
}
