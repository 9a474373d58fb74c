import { gzipSync } from "node:zlib";
import { bundleChunk } from "../harness/bundle.ts";

/** One program: its bytes when minified and gzipped, and the code of each module in it. */
export async function measureBundle(name: string, folder = "e2e/bundle-size") {
  const { code, modules } = await bundleChunk(`${folder}/${name}.fixture.ts`, { minify: true });
  return {
    bytes: gzipSync(code, { level: 9 }).length,
    modules: Object.entries(modules).flatMap(([path, { code }]) => (code ? [{ path, code }] : [])),
  };
}

/** The package, or the folder of ours, that a module belongs to. */
export function partOf(path: string): string {
  const [, library, folder] = path.match(/node_modules\/((?:@[^/]+\/)?[^/]+)|dist\/(?:src|adapters)\/([^/]+)/) ?? [];
  return library ?? folder ?? "program";
}
