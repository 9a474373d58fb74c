import { globSync } from "node:fs";
import { basename, dirname } from "node:path";
import { minifySync } from "rolldown/utils";
import { measureBundle, partOf } from "../bundle-size/measure.ts";
import { root } from "../harness/bundle.ts";

function shares(modules: { path: string; code: string }[]): string {
  const sizes = new Map<string, number>();
  for (const { path, code } of modules)
    sizes.set(partOf(path), (sizes.get(partOf(path)) ?? 0) + minifySync("part.js", code).code.length);
  const total = [...sizes.values()].reduce((sum, size) => sum + size);
  return [...sizes]
    .sort((a, b) => b[1] - a[1])
    .filter(([, size]) => size > total / 50)
    .map(([part, size]) => `${part} ${Math.round((size / total) * 100)}%`)
    .join(", ");
}

export default async function size(): Promise<void> {
  console.log("\nOur programs and our rivals', minified and gzipped, with each part's share before gzip");
  for (const file of globSync("e2e/{bundle-size,bench/bundles}/*.fixture.ts", { cwd: root }).sort()) {
    const name = basename(file, ".fixture.ts");
    const { bytes, modules } = await measureBundle(name, dirname(file));
    console.log(`  ${name.padEnd(22)} ${bytes.toLocaleString("en").padStart(7)}  ${shares(modules)}`);
  }
}
