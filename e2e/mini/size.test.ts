import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { describe, expect, test } from "vitest";
import { measureBundle, partOf } from "../bundle-size/measure.ts";
import { root } from "../harness/bundle.ts";

describe.each([
  ["json-client", 2500, ["mini", "program"]],
  ["client", 8000, ["encodings", "mini", "program", "superjson"]],
])("the small %s stays within %i gzipped bytes", (name, budget, parts) => {
  test("under rolldown, with nothing of the full client", async () => {
    const { bytes, modules } = await measureBundle(name, "e2e/mini");
    expect([...new Set(modules.map(({ path }) => partOf(path)))].sort()).toEqual(parts);
    expect(bytes).toBeLessThanOrEqual(budget);
  });

  test("under esbuild", async () => {
    const entryPoints = [`${root}/e2e/mini/${name}.fixture.ts`];
    const { outputFiles } = await build({ entryPoints, bundle: true, minify: true, format: "esm", write: false });
    expect(gzipSync(outputFiles[0].contents, { level: 9 }).length).toBeLessThanOrEqual(budget);
  });
});
