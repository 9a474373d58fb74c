// `npm run soak` runs every long test; `npm run soak -- tabs` runs one, and further arguments are that soak's own.
import { globSync } from "node:fs";
import { basename, join } from "node:path";
import { pathToFileURL } from "node:url";

const asked = process.argv.splice(2, 1);
const e2e = join(import.meta.dirname, "../e2e");
const soaks = new Map(globSync("*/*.soak.ts", { cwd: e2e }).map((file) => [basename(file, ".soak.ts"), file]));
const all = [...soaks.keys()].sort();
for (const name of asked.length ? asked : all) {
  if (!soaks.has(name)) throw new Error(`no soak "${name}"; there are ${all.join(", ")}`);
  console.log(`\n${name}`);
  await import(pathToFileURL(join(e2e, soaks.get(name))).href);
}
