import { defineConfig, type Plugin } from "vitest/config";
import manifest from "./package.json" with { type: "json" };

// package.json's exports and bin are the one list of entry points.
const built = Object.values(manifest.exports).flatMap((target) => (typeof target === "string" ? [] : target.default));
const entry = [...built, manifest.bin.isodispatch].map((path) =>
  path.replace(/^(\.\/)?dist\//, "").replace(/\.js$/, ".ts"),
);

// An inlined constant leaves a bare import behind. No module has side effects, and wrangler warns users of each.
const dropBareImports: Plugin = {
  name: "drop-bare-imports",
  generateBundle(_, files) {
    for (const file of Object.values(files))
      if (file.type === "chunk") file.code = file.code.replace(/^import "\..*";\n/gm, "");
  },
};

// A poll returns as soon as it holds, so only a failing test waits this long.
const expect = { poll: { timeout: 15_000 } };

export default defineConfig({
  build: {
    lib: { entry, formats: ["es"] },
    target: "es2023",
    minify: false,
    rolldownOptions: {
      external: /^(node:|cloudflare:|@?[a-z][\w.-]*(\/|$))(?!.*\.ts$)/,
      plugins: [dropBareImports],
      // A file for each module lets users' bundlers drop what they do not import.
      output: { preserveModules: true, preserveModulesRoot: ".", entryFileNames: "[name].js" },
    },
  },
  test: {
    projects: [
      { test: { name: "unit", include: ["{src,adapters}/**/*.test.ts"], testTimeout: 30_000, expect } },
      {
        test: {
          name: "e2e",
          include: ["e2e/**/*.test.ts"],
          // These start browsers and runtimes, and some measure time: one file runs at a time.
          fileParallelism: false,
          sequence: { groupOrder: 1 },
          testTimeout: 60_000,
          expect,
          hookTimeout: 120_000,
          server: { deps: { external: [/\/(dist|\.releases)\//] } },
        },
      },
    ],
  },
});
