import { fileURLToPath } from "node:url";
import { rolldown } from "rolldown";

export const root = fileURLToPath(new URL("../..", import.meta.url));

/** One ES module for a browser or workerd. `file` is relative to the repository. */
export async function bundle(file: string): Promise<string> {
  return (await bundleChunk(file)).code;
}

/** The same, with the modules that went into it. */
export async function bundleChunk(file: string, { minify = false } = {}) {
  const build = await rolldown({
    cwd: root,
    input: file,
    platform: "browser",
    external: /^cloudflare:/,
    transform: { target: "es2023" },
  });
  // A minified application keeps no comments, those for bundlers included.
  const { output } = await build.generate({ format: "esm", minify, comments: !minify, codeSplitting: false });
  await build.close();
  return output[0];
}
