// `npm run check:package`: the installed package in Express and Fastify.
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { gzipSync } from "node:zlib";
import { client, jsonClient } from "isodispatch";
import { gzip } from "isodispatch/compression";
import { batchingFetchOutbound, fetchOutbound } from "isodispatch/fetch";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { httpCases, runCase } from "../behaviour/cases.ts";
import { examplesOf } from "../docs/pages.ts";
import { root } from "../harness/bundle.ts";
import { ourBin, Project, pinned } from "../harness/project.ts";
import { stopProcess } from "../harness/servers.ts";
import { recording } from "../http/three-servers.ts";

const packages = [
  "express@5.3.0",
  "express4@npm:express@4.21.2",
  "compression@1.8.2",
  "cors@2.8.6",
  "@types/express@5.0.6",
  "fastify@5.12.10",
  "@fastify/compress@9.2.1",
  "@fastify/cookie@11.1.6",
  "@fastify/cors@11.4.3",
];

const dispatcherFile = `
  import { inspect } from "node:util";
  import { service } from "isodispatch";
  import { cookies } from "isodispatch/http";
  import { nodeRequest } from "isodispatch/node";
  import { suiteDispatcher } from "./behaviour/services.ts";

  const host = service("host", {
    show: (value: unknown) => inspect(value),
    greet(_: unknown, ctx) {
      cookies(ctx).set("session", "2");
      return [nodeRequest<{ user: string }>(ctx).user, cookies(ctx).get("session")];
    },
  });
  export const dispatcher = suiteDispatcher({ services: [host] });`;

let project: Project;
let server: ChildProcess;
let urls: Record<string, string>;

beforeAll(async () => {
  project = new Project();
  await project.install(await project.pack(), ...packages, pinned("@bufbuild/protobuf"), pinned("@types/node"));
  const copy = (file: string, to = file) => project.write(to, readFileSync(join(root, "e2e", file), "utf8"));
  for (const file of ["behaviour/services", "behaviour/proto-service", "proto/store_pb", "proto/oneway_pb"])
    copy(`${file}.ts`);
  for (const name of ["express", "fastify"])
    project.write(`${name}.ts`, examplesOf("docs/deploy.md").find(({ code }) => code.startsWith(`// ${name}.js`)).code);
  project.write("dispatcher.ts", dispatcherFile);
  server = spawn(process.execPath, [copy("package/frameworks.fixture.ts", "main.ts")], {
    cwd: project.folder,
    env: project.env,
    stdio: ["pipe", "pipe", "inherit"],
  });
  const ended = once(server, "exit").then(() => ["the servers did not start"]);
  urls = JSON.parse((await Promise.race([once(createInterface({ input: server.stdout }), "line"), ended]))[0]);
});
afterAll(async () => {
  if (server) await stopProcess(server);
  project.remove();
});

test("the recipes type-check, with no Hono installed", async () => {
  expect(readFileSync(join(project.folder, "package-lock.json"), "utf8")).not.toContain("node_modules/hono");
  project.write("typed/dispatcher.ts", 'export declare const dispatcher: import("isodispatch").Dispatcher;');
  const files = ["express.ts", "fastify.ts"].map((file) =>
    project.write(`typed/${file}`, readFileSync(join(project.folder, file), "utf8")),
  );
  const bare = `import { createServer } from "node:http";
    import { toNodeHandler } from "isodispatch/node";
    import { dispatcher } from "./dispatcher.ts";
    createServer(toNodeHandler(dispatcher));`;
  const flags = "--noEmit --strict --module nodenext --types node --allowImportingTsExtensions".split(" ");
  await project.run(ourBin("tsc"), ...flags, ...files, project.write("typed/bare.ts", bare));
});

describe.each([
  ["Express, as in the manual", () => urls.express],
  ["Express behind cors, compression and express.json()", () => urls.busyExpress],
  ["Express behind express.raw()", () => `${urls.parsers}/raw`],
  ["Express 4 behind express.json()", () => urls.oldExpress],
  ["Fastify, as in the manual", () => urls.fastify],
])("the behaviour suite in %s", (_, url) => {
  test.each(httpCases)("%s", (name) => runCase(name, fetchOutbound({ url: url() })));
});

describe("the behaviour suite in Fastify, behind its plugins and parsers", () => {
  const run = (name: string) => runCase(name, fetchOutbound({ url: urls.busyFastify }));
  const withEmptyJson = "a service answers JSON in JSON, and raw in raw";
  test.each(httpCases.filter((name) => name !== withEmptyJson))("%s", run);
  test("its own parser refuses a JSON call with no argument", () =>
    expect(run(withEmptyJson)).rejects.toThrow(/FST_ERR_CTP_EMPTY_JSON_BODY/));
});

describe.each(["busyExpress", "busyFastify"])("in %s", (name) => {
  test.each([fetchOutbound, batchingFetchOutbound])(
    "middleware's headers, cookies and user arrive: %#",
    async (make) => {
      const { last, options } = recording(urls[name], { cookie: "session=1", origin: "https://page.test" });
      expect(await client("host", make(options)).greet()).toEqual(["Ada", "1"]);
      const { headers } = last;
      const pairs = headers.getSetCookie().map((cookie) => cookie.split(";")[0]);
      expect([pairs.sort(), headers.get("x-request-id")]).toEqual([["earlier=1", "session=2"], "7"]);
      expect(headers.get("access-control-expose-headers")).toContain("rpc-status");
    },
  );

  test("a compressed call is unpacked once", async () => {
    const outbound = fetchOutbound({ url: urls[name], compressor: gzip });
    const text = "é".repeat(5000);
    expect(await client("suite", outbound).echo(text)).toBe(text);
    const raw = fetchOutbound({ url: `${urls.parsers}/raw`, compressor: gzip });
    expect(await client("suite", raw).echo(text)).toBe(text);
  });
});

/** What the handler was given, or the error's reason or code. */
async function shown(url: string, body: BodyInit, headers = {}): Promise<string> {
  const init = { method: "POST", headers: { "content-type": "application/json", ...headers }, body, duplex: "half" };
  const response = await fetch(`${url}/host/show`, init);
  if (!response.ok && !response.headers.has("rpc-error-code")) return `HTTP ${response.status}`;
  const result = await response.json();
  return response.ok ? result : (result.reason ?? result.code);
}

describe("behind a body parser", () => {
  const behind = (name: string) => urls[name] ?? `${urls.parsers}/${name}`;
  const chunked = (text: string) => new Blob([text]).stream();
  const bodies = [
    ...["{}", "[]", "1", "-0", "0.1", "null", "false", '{ "a" : [ -0 ] }', '{"toJSON":1}', "9007199254740991"],
    ...['""', '"Ada"', '"1"', '"\\"1\\""', '"{}"', '"\\u00e9"', '"é😀"', '"a\\"b"', '"\ufffd"', '"\\ud800"'],
  ];

  describe.each(["json", "raw", "text", "oldExpress", "busyFastify"])("%s", (name) => {
    test.each(bodies)("gives the handler %s as it was sent", async (body) => {
      expect(await shown(behind(name), body)).toBe(await shown(urls.express, body));
    });

    test.each(bodies)("gives it %s in chunks, or refuses", async (body) => {
      expect([await shown(urls.express, body), "body-parsed"]).toContain(await shown(behind(name), chunked(body)));
    });

    test("keeps an empty body empty", async () => {
      const expected = name === "busyFastify" ? "HTTP 400" : "undefined";
      expect([await shown(behind(name), ""), await shown(behind(name), chunked(""))]).toEqual([expected, expected]);
    });
  });

  test.each(["json", "raw", "text", "kept"])("%s undoes gzip and a charset once", async (name) => {
    expect(await shown(behind(name), gzipSync('{"a":"é"}'), { "content-encoding": "gzip" })).toMatch(
      name === "text" ? "body-parsed" : "{ a: 'é' }",
    );
    const utf16 = { "content-type": "application/json; charset=utf-16le" };
    expect(await shown(behind(name), Buffer.from('["é"]', "utf16le"), utf16)).toMatch(
      name === "text" ? "body-parsed" : "[ 'é' ]",
    );
  });

  test.each(["[9007199254740993]", "[1e999]"])(
    "%s is refused once parsed, unless its bytes were kept",
    async (body) => {
      for (const name of ["json", "busyFastify"]) expect(await shown(behind(name), body)).toBe("body-parsed");
      for (const name of ["raw", "text", "kept"])
        expect(await shown(behind(name), body)).toBe(await shown(urls.express, body));
    },
  );

  test("what cannot be rebuilt is refused", async () => {
    const form = { "content-type": "application/x-www-form-urlencoded", "context-ttl-ms": "9000" };
    const yarpc = { "rpc-service": "host", "rpc-procedure": "show", "rpc-caller": "curl", "rpc-encoding": "json" };
    const response = await fetch(behind("form"), { method: "POST", headers: { ...form, ...yarpc }, body: '{"a":1}' });
    expect(response.headers.get("rpc-error-name")).toBe("body-parsed");
    expect(await shown(behind("reviver"), '{"at":0}')).toBe("body-parsed");
    expect(await shown(behind("used-up"), "{}")).toBe("body-parsed");
    expect(await shown(behind("json"), Buffer.from('["\xff"]', "latin1"))).toBe("body-parsed");
    await expect(
      client("suite", fetchOutbound({ url: behind("text") })).echo(Uint8Array.of(255)),
    ).rejects.toMatchObject({
      code: "internal",
      reason: "body-parsed",
    });
  });

  test.each(["json-for-all", "text", "strict"])("%s passes rich values on", async (name) => {
    const value = { at: new Date(5), big: 2n ** 70n, large: 1e300, zero: -0, set: new Set(["é"]) };
    expect(await client("suite", fetchOutbound({ url: behind(name) })).echo(value)).toEqual(value);
  });

  test("a strict express.json() refuses a bare value by itself", async () => {
    const api = jsonClient("host", fetchOutbound({ url: behind("strict") }));
    expect([await api.show({ a: 1 }), await api.show()]).toEqual(["{ a: 1 }", "undefined"]);
    await expect(api.show("Ada")).rejects.toMatchObject({ reason: "foreign-reply" });
  });
});
