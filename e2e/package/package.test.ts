// The packed package in a user's project. The slow matrix of runtimes and tools is in package.check.ts.
import { globSync, mkdirSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import manifest from "../../package.json" with { type: "json" };
import { bundleChunk, root } from "../harness/bundle.ts";
import { ourBin, Project, readmeExample, readmeOutput, reexports, standaloneEntryPoints } from "../harness/project.ts";

let project: Project;

beforeAll(async () => {
  project = new Project();
  await project.install(await project.pack());
});
afterAll(() => project.remove());

/** Gives the project these packages for one test. */
function lend(names: string[]): void {
  for (const name of names) {
    const link = join(project.folder, "node_modules", name);
    mkdirSync(dirname(link), { recursive: true });
    symlinkSync(join(root, "node_modules", name), link);
    onTestFinished(() => rmSync(link));
  }
}

test("installing brings only superjson and the types of Standard Schema", () => {
  const { packages } = JSON.parse(readFileSync(join(project.folder, "package-lock.json"), "utf8"));
  const names = Object.keys(packages).map((path) => path.replace("node_modules/", ""));
  expect(names).toEqual(["", "@standard-schema/spec", "copy-anything", "isodispatch", "superjson"]);
});

test("what a page needs loads with no optional peer, and type-checks with no Node types", async () => {
  const file = project.write("page.ts", reexports(standaloneEntryPoints));
  await project.run(process.execPath, file);
  await project.run(ourBin("tsc"), "--noEmit", "--strict", "--module", "preserve", "--lib", "es2023,dom", file);
});

test("the Thrift generator needs no optional peer", async () => {
  const file = project.write("one.thrift", "const i32 ONE = 1");
  await project.run(process.execPath, "node_modules/.bin/isodispatch", "thrift", file);
  expect(readFileSync(join(project.folder, "one_thrift.ts"), "utf8")).toContain("export const ONE: number = 1;");
});

test("the README's first example type-checks and runs", async () => {
  const file = project.write("example.ts", readmeExample);
  await project.run(ourBin("tsc"), "--noEmit", "--strict", "--module", "nodenext", "--target", "es2023", file);
  expect(await project.run(process.execPath, file)).toBe(readmeOutput);
});

const script = (code: string) => [
  "--input-type=module",
  "--eval",
  `import { Dispatcher } from "isodispatch"; const dest = new Dispatcher({ name: "a" }); ${code}; process.exit()`,
];
const using = (entry: string, code = "") => script(`const it = await import("isodispatch/${entry}"); ${code}`);

/** What a user who lacks each peer might run. */
const uses: Record<string, string[][]> = {
  "@bufbuild/protobuf": [
    using("protobuf"),
    using("connect"),
    using("grpc", "await it.grpcInbound({ port: 0, reflection: true }).start(dest)"),
  ],
  "@connectrpc/connect": [using("connect"), using("connect/hono")],
  "@grpc/grpc-js": [using("grpc", "await it.grpcInbound({ port: 0 }).start(dest)")],
  "@hono/node-server": [using("server", "await it.httpInbound({ port: 0 }).start(dest)")],
  "@opentelemetry/api": [using("otel")],
  // Only its types are used.
  "@tanstack/query-core": [
    [
      ourBin("tsc"),
      "--noEmit",
      "--module",
      "preserve",
      "node_modules/isodispatch/dist/adapters/tanstack-query/index.d.ts",
    ],
  ],
  hono: ["hono", "server", "connect/hono"].map((entry) => using(entry)),
  pg: [
    using(
      "postgres",
      `const { Configurator } = await import("isodispatch/config");
      const config = { name: "a", store: { postgres: { url: "postgres://127.0.0.1:0/a" } } };
      const { store } = await new Configurator({ stores: [it.postgresSpec()] }).dispatcher(config);
      await store.load({ entity: "a", address: "a" })`,
    ),
  ],
  react: [using("react")],
  redis: [using("redis", 'await it.redisInbound({ address: "127.0.0.1:0", queueKey: "a" }).start(dest)')],
  snappyjs: [using("snappy")],
  ws: [using("server", "await it.httpInbound({ port: 0, websocket: {} }).start(dest)")],
  yaml: [using("config", 'await new it.Configurator().dispatcher("name: a")')],
};

const peers = Object.keys(manifest.peerDependencies);

test.each(peers)("without %s, the error names it", async (peer) => {
  lend(peers.filter((name) => name !== peer));
  for (const args of uses[peer]) {
    const { failed, stdout, stderr } = await project.attempt(process.execPath, ...args);
    expect(failed, args.at(-1)).toBe(true);
    expect(stdout + stderr).toMatch(new RegExp(`Cannot find (package|module) '${peer}'`));
  }
});

test("a Connect client needs no Hono", async () => {
  lend(["@bufbuild/protobuf", "@connectrpc/connect"]);
  await project.run(process.execPath, ...using("connect", 'it.connectOutbound({ url: "/rpc" })'));
});

test("the built files have no bare import, of which wrangler would warn", () => {
  const files = globSync(join(root, "dist/**/*.js"));
  expect(files.length).toBeGreaterThan(100);
  expect(files.filter((file) => /^import "/m.test(readFileSync(file, "utf8")))).toEqual([]);
});

test("a bundle holds only what it uses", async () => {
  const [json, rich] = await Promise.all(
    ["json-client", "client"].map(
      async (name) => (await bundleChunk(`e2e/bundle-size/${name}.fixture.ts`, { minify: true })).code,
    ),
  );
  expect(rich).toContain("referentialEqualities");
  expect(json).not.toContain("referentialEqualities");
  for (const code of [json, rich]) expect(code).not.toMatch(/deadlock|unrecognized service|Hono/);
});
