import { defaultExclude, defineConfig, type Plugin } from "vitest/config";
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

/** With the unit tests, these are `npm run test:quick`. None needs a browser, Go, Redis or PostgreSQL. */
const quick = [
  "{bundle-size,docs,etp,fuzz,openapi,ordinary-js,tanstack-query,testing}/*",
  "behaviour/in-process",
  "config/{config,store}",
  "guards/services",
  "formats/{entities,replica,wire}",
  "http/{foreign-replies,headers,hono-middleware}",
  "otel/transports",
  "replicas/{calls,frameworks,reading}",
  "sockets/{idle,leaving,on-connect}",
];
/** These only compute, so a busy machine cannot change their results. */
const clockless = ["package/package", "release/{api-breaks,history}", "replicas/patches", "simulation/*", "thrift/idl"];
/** These mostly wait, for a platform's own timers or a slow link, so they all wait at once. One file in each entry. */
const waiting = [
  "cloudflare/production",
  "http/servers",
  "redis/consumer",
  "replicas/hibernation",
  "sockets/dead-or-slow",
  "sockets/hibernation",
];

const first = { maxWorkers: "100%" };
const e2eFiles = (names: string[]) => names.map((name) => `e2e/${name}.test.ts`);
const e2e = (name: string, files: string[], options: object) => ({
  test: {
    name,
    include: e2eFiles(files),
    testTimeout: 60_000,
    hookTimeout: 120_000,
    expect,
    server: { deps: { external: [/\/(dist|\.releases)\//] } },
    ...options,
  },
});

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
      { test: { name: "unit", include: ["{src,adapters}/**/*.test.ts"], testTimeout: 30_000, expect, ...first } },
      e2e("quick", quick, first),
      e2e("clockless", clockless, { ...first, testTimeout: 300_000 }),
      e2e("waiting", waiting, { maxWorkers: waiting.length, sequence: { groupOrder: 1 } }),
      // The rest start browsers and runtimes, and some measure time: one file runs at a time.
      e2e("e2e", ["**/*"], {
        exclude: [...defaultExclude, ...e2eFiles([...quick, ...clockless, ...waiting])],
        fileParallelism: false,
        sequence: { groupOrder: 2 },
      }),
    ],
  },
});
