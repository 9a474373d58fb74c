// `npm run check:package`: the installed package on each runtime, with each major of Hono and TypeScript.
import { spawn } from "node:child_process";
import { readFileSync } from "node:fs";
import { stripTypeScriptTypes } from "node:module";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import type { Browser } from "playwright-core";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import manifest from "../../package.json" with { type: "json" };
import { launchChromium } from "../harness/browser.ts";
import { bundle, root } from "../harness/bundle.ts";
import {
  browserEntryPoints,
  entryPoints,
  ourBin,
  Project,
  pinned,
  readmeExample,
  readmeOutput,
  reexports,
  standaloneEntryPoints,
} from "../harness/project.ts";
import { serverOf, startWorkerd } from "../harness/servers.ts";

const oldestNode = `node@${manifest.engines.node.replace(">=", "")}`;
const otherPeers = Object.keys(manifest.peerDependencies).filter((name) => name !== "hono");

const projects: Project[] = [];
let packer: Project;
let tarball: string;
let browser: Browser;

function newProject(packageJson?: object): Project {
  projects.push(new Project(packageJson));
  return projects.at(-1);
}

beforeAll(async () => {
  packer = newProject();
  [tarball, browser] = await Promise.all([packer.pack(), launchChromium()]);
});
afterAll(async () => {
  await browser.close();
  for (const project of projects) project.remove();
});

test("publint passes", () => packer.run(ourBin("publint"), "--strict", tarball));
test("attw passes", () => packer.run(ourBin("attw"), "--profile", "esm-only", tarball));

/** Workers allows no call at module scope, so there the example is the body of a request. */
function asWorker(example: string): string {
  const imports = /^import .*?;$/gms;
  return `${example.match(imports).join("\n")}
    export default { async fetch() {
      let output = "";
      const console = { log: (...values) => { output += values.join(" ") + "\\n"; } };
      ${example.replace(imports, "")}
      return new Response(output);
    } };`;
}

const runtimes: Record<string, (project: Project, example: string) => Promise<string>> = {
  Node: (project) => project.run(process.execPath, "example.ts"),
  async [oldestNode](project, example) {
    project.write("example.js", stripTypeScriptTypes(example));
    return project.run("node_modules/node/bin/node", "example.js");
  },
  Deno: (project) => project.run(ourBin("deno"), "run", "--check", "--no-lock", "example.ts"),
  Bun: (project) => project.run(ourBin("bun"), "example.ts"),
  async workerd(project, example) {
    const file = project.write("worker.ts", asWorker(example));
    const server = await startWorkerd(await bundle(join(project.folder, file)));
    onTestFinished(() => server.stop());
    return (await fetch(server.url)).text();
  },
};

/** What a Vite app logs before its last line says that it is done. */
async function logOfVite(project: Project, command: "dev" | "preview"): Promise<string> {
  const args = ["node_modules/vite/bin/vite.js", command, "--host", "127.0.0.1", "--port", "0"];
  const server = await serverOf(
    spawn(process.execPath, args, { cwd: project.folder, env: project.env, stdio: ["pipe", "pipe", "inherit"] }),
  );
  const page = await browser.newPage();
  let log = "";
  try {
    return await new Promise((resolve, reject) => {
      page.on("pageerror", reject).on("console", (message) => {
        if (message.type() === "error") reject(new Error(`${message.text()} ${message.location().url}`));
        else if (message.text() === "done") resolve(log);
        else if (message.type() === "log") log += `${message.text()}\n`;
      });
      page.goto(server.url).catch(reject);
    });
  } finally {
    await Promise.all([page.close(), server.stop()]);
  }
}

async function expectViteToLog(project: Project, main: string, log: string): Promise<void> {
  project.write("src/main.ts", `${main}\nconsole.log("done");\n`);
  // The template's build checks types too.
  await project.run("npm", "run", "build");
  expect(await logOfVite(project, "preview")).toBe(log);
  expect(await logOfVite(project, "dev")).toBe(log);
}

// Installing from git builds the last commit, and first installs all of its devDependencies.
const sources = { "npm pack": () => tarball, git: () => `git+${pathToFileURL(root)}` };

const readme = { name: "the README's example", peers: [], example: readmeExample, output: readmeOutput };
const withHono = ["hono@4.6.0", pinned("hono")].map((hono) => ({
  name: `a server on ${hono}`,
  peers: [hono],
  example: readFileSync(join(root, "e2e/package/hono.fixture.ts"), "utf8"),
  output: "Hello, Ada true\n1\n2\n3\n",
}));

describe.each(Object.keys(sources))("from %s", (source) => {
  let project: Project;

  // One project for all, which begins as a fresh Vite app.
  beforeAll(async () => {
    project = newProject();
    const template = ["--template", "vanilla-ts", "--overwrite", "--no-interactive", "--no-immediate"];
    await project.run("npm", "exec", "--yes", "--prefer-offline", "--", "create-vite@9.4.1", ".", ...template);
    await project.run("npm", "pkg", "set", "--json", "allowScripts.node=true");
    await project.install("--save-dev", pinned("vite"), pinned("typescript"));
    await project.install(sources[source]());
  });

  test("a Vite app with no optional peer has every entry point that a page needs", async () => {
    const main = `import * as all from "./all.ts";\nconsole.log(Object.values(all).map(Object.values).filter((values) => values.length).length);`;
    project.write("src/all.ts", reexports(standaloneEntryPoints));
    await expectViteToLog(project, main, `${standaloneEntryPoints.length}\n`);
  });

  // Both sources give the same files, so one is enough for the versions of Hono.
  describe.each([readme, ...(source === "git" ? [] : withHono)])("$name runs", ({ peers, example, output }) => {
    beforeAll(async () => {
      await project.install(...peers, oldestNode);
      project.write("example.ts", example);
    });

    test.each(Object.keys(runtimes))("on %s", async (name) =>
      expect(await runtimes[name](project, example)).toBe(output),
    );
    test("in Vite", () => expectViteToLog(project, example, output));
  });
});

test("with no optional peer, Node, Deno and Bun share a SQLite file, and the oldest Node says why it cannot", async () => {
  const project = newProject({ allowScripts: { node: true } });
  await project.install(tarball, oldestNode);
  const source = readFileSync(join(root, "e2e/package/sqlite.fixture.ts"), "utf8");
  const main = project.write("main.js", stripTypeScriptTypes(source));
  const sign = (name: string, command: string, ...flags: string[]) =>
    project.run(command, ...flags, main, "data/app.db", name);
  expect(await sign("node", process.execPath)).toBe("node\n");
  expect(await sign("old", "node_modules/node/bin/node")).toMatch(/^failed-precondition: .*node:sqlite/);
  // The manual names these two permissions.
  expect(await sign("deno", ourBin("deno"), "run", "--no-lock", "--allow-read", "--allow-write")).toBe("deno,node\n");
  expect(await sign("bun", ourBin("bun"))).toBe("bun,deno,node\n");
});

// In 4.6.0 @hono/node-server does not load, and in 4.7.0 its WebSocket helper has only one form.
test.each(["hono@4.6.0", "hono@4.7.0"])("with %s, a server takes calls, batches, streams and sockets", async (hono) => {
  const project = newProject();
  await project.install(tarball, hono, pinned("@hono/node-server"), pinned("ws"));
  const main = project.write("main.ts", readFileSync(join(root, "e2e/http/oldest-hono.fixture.ts"), "utf8"));
  for (const [command, ...flags] of [[process.execPath], [ourBin("deno"), "run", "-A", "--no-lock"], [ourBin("bun")]])
    expect(await project.run(command, ...flags, main)).toBe(
      `${"1,2\nitem\n".repeat(3)}session=1; Path=/\nunimplemented\n`,
    );
});

describe.each(["typescript@5.9.3", pinned("typescript")])("%s accepts the declarations", (typescript) => {
  let project: Project;
  beforeAll(async () => {
    project = newProject();
    await project.install(tarball, typescript, pinned("@types/node"), ...otherPeers.map(pinned));
  });

  test("a library can export what it infers from us, and emit its declarations", async () => {
    await project.install(pinned("hono"), pinned("zod"));
    for (const file of ["package/library.fixture.ts", "proto/store_pb.ts", "proto/oneway_pb.ts"])
      project.write(file, readFileSync(join(root, "e2e", file), "utf8"));
    const emit = { declaration: true, emitDeclarationOnly: true, outDir: "out", allowImportingTsExtensions: true };
    const compilerOptions = { ...emit, strict: true, skipLibCheck: true, module: "preserve", target: "es2023" };
    project.write("tsconfig.json", JSON.stringify({ files: ["package/library.fixture.ts"], compilerOptions }));
    expect((await project.attempt(process.execPath, "node_modules/.bin/tsc")).stdout).toBe("");
    expect(readFileSync(join(project.folder, "out/package/library.fixture.d.ts"), "utf8")).toContain("class Counters");
  });

  const hosts = {
    "a page": { names: browserEntryPoints, lib: ["es2023", "dom"], types: [], module: "preserve" },
    // With no other package's types, which might bring in a library that ours rely on.
    "a page that uses only the core": { names: ["isodispatch"], lib: ["es2022", "dom"], types: [], module: "preserve" },
    "a web worker": {
      names: browserEntryPoints.filter((name) => !name.endsWith("/debug")),
      lib: ["es2023", "webworker"],
      types: [],
      module: "preserve",
    },
    Node: { names: entryPoints, lib: ["es2023"], types: ["node"], module: "nodenext" },
  };

  const misuse = `
    // @ts-expect-error The types have not decayed to any.
    (await import("isodispatch")).client<{ procedures: { half(n: number): number } }>("a", null!).half("text");`;

  describe.each(["hono@4.13.27", pinned("hono")])("with %s", (hono) => {
    beforeAll(() => project.install(hono));

    test.each(Object.keys(hosts))("in %s", async (host) => {
      const { names, ...options } = hosts[host];
      const files = [project.write("all.ts", reexports(names) + misuse)];
      if (host === "a page") files.push(project.write("example.ts", readmeExample));
      const strict = { strict: true, exactOptionalPropertyTypes: true, noEmit: true, target: "es2023" };
      project.write("tsconfig.json", JSON.stringify({ files, compilerOptions: { ...strict, ...options } }));
      const { stdout } = await project.attempt(process.execPath, "node_modules/.bin/tsc", "--listFiles");
      expect(stdout).toContain("/node_modules/isodispatch/dist/src/index.d.ts");
      expect(stdout.includes("/@types/node/")).toBe(host === "Node");
      // The declarations of other packages are not ours to mend.
      const errors = stdout.split("\n").filter((line) => /error TS/.test(line));
      expect(errors.filter((line) => !/^node_modules\/(?!isodispatch\/)/.test(line))).toEqual([]);
    });
  });
});
