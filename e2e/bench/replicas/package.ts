import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

/** An entry point of the built package in a folder: today's, or a release's. */
export function load(folder: string, entry: string) {
  const { exports } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
  return import(pathToFileURL(join(folder, exports[entry].default ?? exports[entry])).href);
}
