// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are the configuration's variables
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import Ajv from "ajv";
import { Hono } from "hono";
import { createDest, Dispatcher, jsonClient, mount, Sink, service } from "isodispatch";
import { durableObjectSpec } from "isodispatch/cloudflare";
import { Configurator, field, section } from "isodispatch/config";
import { connectSpec } from "isodispatch/connect";
import { toConnect } from "isodispatch/connect/hono";
import { etpSpec } from "isodispatch/etp";
import { grpcSpec } from "isodispatch/grpc";
import { toHono } from "isodispatch/hono";
import { protoClient } from "isodispatch/protobuf";
import { dnsSpec, httpInbound, httpSpec, peersFileSpec } from "isodispatch/server";
import { websocketSpec } from "isodispatch/websocket";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { parse } from "yaml";
import { coded } from "../../src/test-support.ts";
import { store } from "../behaviour/proto-service.ts";
import { channelOf } from "../channels/dests.ts";
import { Store } from "../proto/store_pb.ts";

/** Answers with what it was built from. */
const echoOf = (facts: object) =>
  createDest(async (_, message, kind) => {
    calls.push({ ...facts, kind, service: message.service });
    return { body: Sink.json(facts) };
  });
let calls = [];
const fetch = (url: string, init) => {
  calls.push({ url, kind: init.headers["rpc-kind"], service: init.headers["rpc-service"], headers: init.headers });
  return Response.json(null, { headers: { "rpc-status": "success" } });
};
const log = [];
const queueSpec = {
  name: "queue",
  kinds: ["oneway"],
  transport: section({ addr: field.string() }, (config) => ({
    ...config,
    start: () => log.push("connect"),
    stop: () => log.push("close"),
  })),
  inbound: section({ key: field.required(field.string()) }, ({ key }, kit) => ({
    start: () => log.push(`${kit.serviceName} reads ${key} at ${kit.transport.addr}`),
    stop() {},
  })),
  outbound: section({ key: field.string() }, (config) => echoOf(config)),
};
const factsSpec = {
  name: "facts",
  outbound: section(
    {
      text: field.string(),
      wait: field.duration(),
      count: field.number(),
      on: field.boolean(),
      zip: field.string(),
      hosts: field.list(field.object({ host: field.string(), port: field.number() })),
    },
    (config, kit) => echoOf({ ...config, zip: config.zip && kit.compressor(config.zip).name }),
  ),
};

function configurator(options = {}) {
  const warnings = [];
  calls = [];
  const http = {
    ...httpSpec({ fetch }),
    presets: { "dev-proxy": (kit) => ({ peers: [`${kit.serviceName}.proxy:1`] }) },
  };
  const made = new Configurator({
    transports: [http, queueSpec, factsSpec],
    updaters: [dnsSpec(), peersFileSpec()],
    env: {},
    onWarning: (issue) => warnings.push(issue),
    ...options,
  });
  return Object.assign(made, { warnings });
}
const build = (source, options = {}, code = {}) => configurator(options).dispatcher(source, { name: "app", ...code });
const api = (dispatcher: Dispatcher, key = "kv") => jsonClient(key, dispatcher.outbound(key));
const mistakes = (source, options = {}) =>
  build(source, options).then(
    () => [],
    ({ issues }) => issues.map(({ line, path, message }) => `${line} ${path}: ${message}`),
  );
const facts = async (yaml: string, options = {}) =>
  api(await build(`outbounds:\n  kv:\n    facts:\n      ${yaml}`, options)).x();
async function urlsReached(http: string, options = {}, callOptions = {}) {
  const kv = api(await build(`outbounds: { kv: { http: ${http} } }`, options));
  for (let n = 0; n < 60; n++) await kv.get({}, { address: `key ${n}`, ...callOptions });
  return [...new Set(calls.map(({ url }) => url))].sort();
}

describe("the forms of a yarpc file", () => {
  test("name, transports, and inbounds with type and disabled", async () => {
    const dispatcher = await configurator().dispatcher(`
name: myservice
transports:
  queue: { addr: here }
inbounds:
  queue: { key: a }
  second: { type: queue, key: b }
  http-deprecated: { type: http, disabled: true, address: ":8081" }
  not-here: { type: carrier-pigeon, disabled: true }
`);
    expect(log).toEqual([]);
    await dispatcher.start();
    await dispatcher.stop();
    expect(log).toEqual(["connect", "myservice reads a at here", "myservice reads b at here", "close"]);
  });

  test("outbounds by kind, in the short form, and under another service's name", async () => {
    const dispatcher = await build(
      `
outbounds:
  split:
    unary: { http: { url: "http://a.test/" } }
    oneway: { queue: { key: q } }
    stream: { local: }
    service: own
  short:
    http:
      url: http://b.test/
  email: { queue: { key: mail } }
`,
      {},
      { services: [service("own", { get: () => "here" })] },
    );
    for (const key of ["split", "short"])
      await api(dispatcher, key)
        .get()
        .then(() => api(dispatcher, key).get.send());
    await api(dispatcher, "email").get.send();
    expect(calls.map(({ url, key, kind, service }) => `${url ?? key} ${kind} ${service}`)).toEqual([
      "http://a.test/ unary own",
      "q oneway own",
      "http://b.test/ unary short",
      "http://b.test/ oneway short",
      "mail oneway email",
    ]);
    expect((await api(dispatcher, "split").get.stream().next()).value).toBe("here");
    await expect(api(dispatcher, "email").get()).rejects.toEqual(coded("unimplemented", /only for oneway/));
  });

  test.each(["round-robin", "random", "fewest-pending-requests", "two-random-choices", "hashring32"])(
    "%s over static peers, with the URL as a template",
    async (list) => {
      expect(
        await urlsReached(
          `{ url: "https://host/yarpc", ${list}: { failFast: true, defaultChooseTimeout: 1s, peers: ["a:1", "b:2"] } }`,
        ),
      ).toEqual(["https://a:1/yarpc", "https://b:2/yarpc"]);
    },
  );

  test("peer, with, direct, and a chooser, list and updater of one's own", async () => {
    expect(await urlsReached('{ peer: "127.0.0.1:8080" }')).toEqual(["http://127.0.0.1:8080/"]);
    expect(await urlsReached('{ url: "https://host/yarpc", with: dev-proxy }')).toEqual(["https://app.proxy:1/yarpc"]);
    expect(await urlsReached("{ direct: {} }", {}, { address: "d:4" })).toEqual(["http://d:4/"]);
    await expect(urlsReached("{ direct: {} }", {}, { address: "d:4/admin?" })).rejects.toEqual(
      coded("invalid-argument", /not host:port/),
    );
    const choosers = [
      {
        name: "mysharder",
        ...section(
          { shard1: field.string() },
          ({ shard1 }) =>
            () =>
              shard1,
        ),
      },
    ];
    expect(await urlsReached('{ mysharder: { shard1: "s:1" } }', { choosers })).toEqual(["http://s:1/"]);
    const lists = [
      {
        name: "nth",
        ...section({ n: field.number() }, ({ n }, _, peers = []) => ({
          add: (peer) => peers.push(peer),
          remove() {},
          choose: () => peers[n],
        })),
      },
    ];
    const updaters = [
      { name: "named", ...section({}, (_, kit) => ({ start: (update) => update(["x:1", `${kit.serviceName}:2`]) })) },
    ];
    expect(await urlsReached("{ nth: { n: 1, named: {} } }", { lists, updaters })).toEqual(["http://app:2/"]);
  });

  test("peers from DNS, a file and a URL", async () => {
    const folder = mkdtempSync(join(tmpdir(), "isodispatch-"));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    writeFileSync(join(folder, "hosts.json"), Buffer.from('\ufeff["f:1"]', "utf16le"));
    const inbound = httpInbound({ port: 0, app: () => new Hono().get("/", (c) => c.text("u:1\nu:2\n")) });
    await inbound.start(new Dispatcher({ name: "list" }));
    onTestFinished(() => inbound.stop());
    expect(await urlsReached("{ random: { dns: { name: localhost, port: 9 } } }")).toContain("http://127.0.0.1:9/");
    expect(
      await urlsReached(`{ round-robin: { peers-file: { format: json, path: "${folder}/hosts.json" } } }`),
    ).toEqual(["http://f:1/"]);
    expect(await urlsReached(`{ round-robin: { poll: { url: "${inbound.url}", interval: 1m } } }`)).toEqual([
      "http://u:1/",
      "http://u:2/",
    ]);
  });

  test("an HTTP inbound listens, grabs headers and applies middleware and limits", async () => {
    const seen = service("seen", { get: (_, ctx) => ctx.call.headers.get("x-user") });
    const options = await configurator().load(
      `
inbounds: { http: { address: "127.0.0.1:0", grabHeaders: [X-User] } }
limits: { maxMessageBytes: "100" }
middleware: { inbound: { restrict: { allow: [http/json] }, rateLimit: { rps: 0.001, burstLimit: 1 }, concurrencyLimit: { max: 5 } } }
`,
      { name: "app", services: [seen] },
    );
    const dispatcher = new Dispatcher(options);
    await dispatcher.start();
    onTestFinished(() => dispatcher.stop());
    const caller = await new Configurator({ transports: [httpSpec()] }).dispatcher({
      name: "caller",
      outbounds: { seen: { http: { url: options.inbounds[0].url, addHeaders: { "X-User": "ada" } } } },
    });
    expect(await api(caller, "seen").get()).toBe("ada");
    await expect(caller.client("seen").get()).rejects.toEqual(coded("permission-denied"));
    await expect(api(caller, "seen").get("x".repeat(100))).rejects.toEqual(coded("resource-exhausted", /limit of 100/));
    await api(caller, "seen").get();
    await expect(api(caller, "seen").get()).rejects.toEqual(coded("resource-exhausted", /rate limit/));
  });

  test("retry policies with backoff, and a circuit breaker", async () => {
    const dispatcher = await build(
      `
outbounds: { kv: { http: { url: /rpc } } }
middleware:
  outbound:
    circuitBreaker: { failures: 2, cooldown: 1h }
    retry:
      policies:
        once: { retries: 1, idempotent: true, maxTimeout: 1s }
        often: { retries: 4, idempotent: true, backoff: { exponential: { first: 1ms, max: 2ms } } }
      default: once
      overrides: [{ service: kv, procedure: get, with: often }]
`,
      { transports: [httpSpec({ fetch: () => new Response(String(calls.push(1)), { status: 503 }) })] },
    );
    const counts = [];
    for (const name of ["get", "put", "get"])
      counts.push(
        await api(dispatcher)
          [name]()
          .catch(() => calls.length),
      );
    expect(counts).toEqual([5, 7, 7]);
  });

  test("logging levels in both spellings, and metrics", async () => {
    const lines = [];
    const logger = Object.fromEntries(
      ["debug", "info", "warn", "error"].map((level) => [
        level,
        ({ direction }) => lines.push(`${direction} ${level}`),
      ]),
    );
    const metrics = vi.fn(() => (next) => next);
    const own = api(
      await build(
        `
logging: { levels: { clientError: info, inbound: { success: WARN }, outbound: { applicationError: fatal } } }
metrics: { tagsBlocklist: [routing_key] }
`,
        { logger, metrics },
        { services: [service("kv", { get() {} })] },
      ),
    );
    await own
      .get()
      .then(() => own.missing())
      .catch(() => {});
    expect([lines, metrics.mock.calls]).toEqual([
      ["inbound warn", "outbound debug", "inbound info", "outbound error"],
      [[{ dispatcher: expect.any(String), tagsBlocklist: ["routing_key"] }]],
    ]);
    expect(await mistakes("logging: { levels: { failure: info, clientError: info } }")).toEqual([
      expect.stringContaining("older keys"),
    ]);
  });

  test("lists of sections, compressors, and keys in any case", async () => {
    expect(await facts("{ HOSTS: [{ Host: a, PORT: '80' }], zip: gzip, On: yes }")).toEqual({
      hosts: [{ host: "a", port: 80 }],
      zip: "gzip",
      on: true,
    });
    expect(await facts("zip: mine", { compressors: [{ name: "mine" }] })).toEqual({ zip: "mine" });
  });

  test.each([
    ["1h30m", 5_400_000],
    [".5s", 500],
    ["1.5ms", 1.5],
    ["1000µs", 1],
    ["0", 0],
    ["2000000", 2],
    ["${N:5}s", 5000],
  ])("the duration %s", async (text, wait) => {
    expect(await facts(`wait: ${text}`)).toEqual({ wait });
  });

  test.each([
    ["localhost:${PORT}", "localhost:80"],
    ["${NONE:a:b}", "a:b"],
    ["${EMPTY:x}!", "!"],
    ["${a.b-c}", "dots"],
    ["\\${PORT}", "${PORT}"],
    ["$${PORT}", "$${PORT}"],
    ["C:\\temp$", "C:\\temp$"],
  ])("the text %s", async (given, text) => {
    const env = { PORT: 80, EMPTY: "", "a.b-c": "dots" };
    for (const source of [env, (name) => env[name]])
      expect(await facts(`text: '${given}'`, { env: source })).toEqual({ text });
  });

  test("variables come from the process by default", async () => {
    expect(await facts("text: ${PATH}", { env: undefined })).toEqual({ text: process.env.PATH });
  });

  test("a key with no meaning here warns, and one that guards something is an error", async () => {
    const made = configurator();
    await made.load(
      "name: a\ntransports:\n  http: { keepAlive: 30s, connBackoff: { exponential: { first: 100ms, max: 30s } } }\nlogging: {}\ndrainTimeout: 500",
    );
    expect(made.warnings.map(({ line, path }) => `${line} ${path}`).sort()).toEqual([
      "3 transports.http.keepAlive",
      "4 logging",
      "5 drainTimeout",
    ]);
    expect(
      await mistakes(
        "inbounds: { http: { address: ':1', tls: { mode: enforced } } }\noutbounds: { a: { http: { url: /, tls: { mode: enforced, spiffe-ids: [x] } } } }",
      ),
    ).toEqual([
      expect.stringMatching(/^1 inbounds.http.tls.mode: .*weaken security/),
      expect.stringMatching(/^2 outbounds.a.http.tls.mode: .*weaken security/),
    ]);
  });
});

test("the specs of gRPC, Connect and ETP carry real calls", async () => {
  const { port1, port2 } = new MessageChannel();
  const channels = { near: () => channelOf(port1, false), far: () => channelOf(port2, false) };
  const made = configurator({
    transports: [
      grpcSpec(),
      connectSpec({ fetch: (url, init) => toConnect(server).request(url, init) }),
      etpSpec(channels),
    ],
  });
  const options = await made.load(
    "inbounds: { grpc: { address: '127.0.0.1:0' }, etp: { channel: far } }\ntransports: { grpc: { serverMaxRecvMsgSize: 1000 } }",
    { name: "server", services: [store] },
  );
  const server = new Dispatcher(options);
  await server.start();
  const { address } = options.inbounds[0];
  const caller = await made.dispatcher(`
name: caller
outbounds:
  one: { service: store, grpc: { address: "${address}", compressor: gzip, grpc-keepalive: { enabled: true, time: 1m } } }
  many: { service: store, grpc: { round-robin: { peers: ["${address}"] } } }
  web: { service: store, connect: { url: /, protocol: grpc-web } }
  etp: { service: store, etp: { channel: near } }
`);
  onTestFinished(() => caller.stop().then(() => server.stop()));
  const get = (key: string, item: object) => protoClient(key, Store, caller.outbound(key)).get(item);
  for (const key of ["one", "many", "web", "etp"]) expect((await get(key, { key })).key).toBe(key);
  await expect(get("many", { key: "x".repeat(2000) })).rejects.toEqual(coded("resource-exhausted"));
  expect(
    await mistakes("inbounds: { grpc: { address: ':1', tls: { enabled: true } } }", { transports: [grpcSpec()] }),
  ).toEqual([expect.stringContaining("certFile")]);
});

test("the Durable Object spec looks for the binding that it names", async () => {
  const dispatcher = await build("outbounds: { kv: { durable-object: { binding: ROOMS } } }", {
    transports: [durableObjectSpec()],
  });
  const app = toHono(new Dispatcher({ name: "edge", services: [mount("kv", dispatcher.outbound("kv"))] }));
  const response = await app.request(
    "/kv/get?address=a",
    { method: "POST", headers: { "content-type": "application/json" } },
    { OTHER: 1 },
  );
  expect((await response.json()).message).toContain("ROOMS");
});

describe("a bad file", () => {
  test("reports every mistake, with its line, path and nearest name", async () => {
    expect(
      await mistakes(`outbound: {}
inbounds:
  htp: { address: ":1" }
  http:
    adress: ":1"
outbounds:
  a:
    http:
      round-robbin: {}
  b:
    unary: { queue: {} }
  c:
    facts: { wait: 5 seconds, count: -1, text: "\${MISSING}", on: "\${a--b}" }
  d: { http: { url: /, with: dev-prox } }
  e: { http: { peer: "a:1", random: { peers: ["b:1"] } } }
  f: { http: { url: localhost:80 } }
  g: { facts: { zip: gzp } }
  h: { facts: {}, unary: { facts: {} } }
  i: { service: s }
  j: { http: { url: /, URL: /, addHeaders: { Rpc-Caller: x } } }
  k: { http: { random: {} } }
middleware: { outbound: { retyr: {}, retry: { default: nope } } }
`),
    ).toEqual(
      [
        /^1 outbound: unknown key; did you mean "outbounds"/,
        /^3 inbounds.htp: .*did you mean "http"/,
        /^4 inbounds.http.address: is required/,
        /^5 inbounds.http.adress: .*did you mean "address"/,
        /^9 outbounds.a.http.round-robbin: .*"round-robin"/,
        /^11 outbounds.b.unary.queue: .*cannot carry unary/,
        /^13 .*text: .*MISSING is not set/,
        /^13 .*wait: expected a duration/,
        /^13 .*count: expected a whole number/,
        /^13 .*on: .*malformed/,
        /^14 .*with: .*"dev-proxy"/,
        /^15 .*random: .*one way/,
        /^16 .*not a URL/,
        /^17 .*did you mean "gzip"/,
        /^18 .*cannot go with "unary"/,
        /^19 outbounds.i: it needs a transport/,
        /^20 .*URL: "url" is given twice/,
        /^20 .*addHeaders: .*reserved/,
        /^21 .*needs "peers"/,
        /^22 .*retyr: .*"retry"/,
        /^22 .*no policy "nope"/,
      ].map((pattern) => expect.stringMatching(pattern)),
    );
  });

  test.each([
    ["a: [", /^1 /],
    ["name: a\nname: b", /^2 .*unique/],
    ['{\n"nmae": 1}', /^2 nmae/],
    ["name:\u00a0a\ninbounds: {}", /^1 .*no-break space/],
    ["name: a\n---\nname: b", /^2 .*second document/],
    ["- a", /expected a section/],
    ["name: *nowhere", /nowhere/],
    ["x-a: &a\n  wiat: 1s\noutbounds:\n  kv:\n    facts:\n      <<: *a", /^2 outbounds.kv.facts.wiat/],
    [Buffer.from("name: a\n# caf\xe9", "latin1"), /line 2 is not UTF-8/],
    [Buffer.from("name: a", "utf16le").toString(), /UTF-16/],
    [
      `x-0: &0 [a]\n${Array.from({ length: 30 }, (_, n) => `x-${n + 1}: &${n + 1} [*${n}, *${n}]`).join("\n")}`,
      /alias/,
    ],
  ])("is refused clearly (%#)", async (source, pattern) => {
    expect(await mistakes(source)).toEqual([expect.stringMatching(pattern)]);
  });

  test("that was pasted with its Markdown fence says so", async () => {
    expect(await mistakes("```yaml\nname: a\n```\n")).toContainEqual(expect.stringMatching(/^1 .*Markdown fence/));
  });

  const json = (fourth: string) => `{\n  "name": "a",\n  "x-url": "http://a.test/*",\n${fourth}\n  "inbounds": {}\n}`;
  test.each([
    [json("  // the servers"), /^4 .*JSON has no comments/],
    [json('  "x-a": 1, // one'), /^4 .*JSON has no comments/],
    [json('  "x-a": 1 /* one\n  more */,'), /^4 .*JSON has no comments/],
    [json('  "x-a": [1,\n  // 2,\n  3],'), /^5 .*JSON has no comments/],
    [`\n// settings\n${json("")}`, /^2 .*JSON has no comments/],
    [`${json("")}\n// end`, /^7 .*JSON has no comments/],
    [json('  "x-a": 1'), /^4 .*expected "," or "}"/],
    [json('  "x-a": "b,'), /^4 .*no closing quote/],
    [json('  "x-a": "C:\\dir",'), /^4 .*backslash/],
    [json('  "name": "b",'), /^4 .*"name" is given twice/],
    [json("").slice(0, -1), /^1 .*never closed/],
  ])("in JSON is blamed on the line of the mistake (%#)", async (source, pattern) => {
    expect(await mistakes(source)).toEqual([expect.stringMatching(pattern)]);
  });

  test("is refused with more than 150,000 keys and values, unless maxBytes allows more", async () => {
    const file = (count: number) => JSON.stringify({ "x-a": Array(count - 3).fill(1) });
    expect(await mistakes(file(150_000))).toEqual([]);
    expect(await mistakes(file(150_001))).toEqual([expect.stringMatching(/^1 .*limit of 150000 keys and values/)]);
    expect(await mistakes(file(150_001), { maxBytes: 2_000_000 })).toEqual([]);
  });

  test("is refused when too large, or when nothing names the dispatcher", async () => {
    await expect(build(`#${"x".repeat(1_048_576)}`)).rejects.toEqual(coded("resource-exhausted", /maxBytes/));
    for (const source of ["", 'name: ""'])
      await expect(configurator().load(source)).rejects.toEqual(coded("invalid-argument", /name: is required/));
  });
});

const clean = "outbounds:\n  kv:\n    facts:\n      text: é\n      count: 5\n";
test.each(
  [
    `\ufeff${clean}`,
    clean.replaceAll("\n", "\r\n"),
    clean.replaceAll("\n", "\r"),
    Buffer.from(`\ufeff${clean}`),
    Buffer.from(`\ufeff${clean}`, "utf16le"),
    Buffer.from(`\ufeff${clean}`, "utf16le").swap16(),
    Buffer.from(clean, "utf16le"),
    clean.replace("5", '"5"'),
    `---\n${clean}inbounds:\ntransports:\n  http:\nmiddleware:\n`,
    "x-base: &base { text: é, count: 1 }\noutbounds: { kv: { facts: { <<: *base, count: 5 } } }",
    JSON.stringify(parse(clean), null, "\t"),
    '{ "outbounds": { "kv": { "facts": { "text": "é", "count": 5, }, }, }, }',
    `{ "outbounds": { kv: { # Go reads JSON as YAML\n facts: { text: 'é', count: 5 } } } }`,
    `${clean}---\n`,
    parse(clean),
  ].map((source) => [source]),
)("a file as people save it loads like a clean one (%#)", async (source) => {
  expect(await api(await build(source)).x()).toEqual({ text: "é", count: 5 });
});

test("a websocket with failFast, as an outbox needs, does not wait for a server that refuses it", async () => {
  const refusing = httpInbound({ port: 0 });
  const server = new Dispatcher({ name: "server", inbounds: [refusing] });
  await server.start();
  const dispatcher = await new Configurator({ transports: [websocketSpec()] }).dispatcher(`
name: page
outbounds: { kv: { websocket: { url: "${refusing.url}", failFast: true } } }
`);
  onTestFinished(() => Promise.all([dispatcher.stop(), server.stop()]));
  await expect(dispatcher.client("kv").get()).rejects.toMatchObject({ code: "unavailable", reason: "not-delivered" });
});

test("the published schema takes a good file and refuses bad ones", () => {
  const validate = new Ajv({ strict: false }).compile(createRequire(import.meta.url)("isodispatch/config.schema.json"));
  const isValid = (yaml: string) => validate(parse(yaml));
  expect(
    isValid(`
name: a
inbounds: { http: { address: ":80" }, old: { type: http, address: ":81", disabled: true } }
outbounds: { kv: { unary: { http: { round-robin: { capacity: 5, dns: { name: a } } } }, oneway: { tabs: { to: all } } }, b: { worker: { url: /w.js } } }
middleware: { outbound: { retry: { policies: { a: { retries: "\${N}" } } } } }
`),
  ).toBe(true);
  for (const yaml of [
    "outbounds: { kv: { htp: {} } }",
    "inbounds: { old: { type: http } }",
    "outbounds: { kv: { tabs: { to: leeder } } }",
    "outbounds: { kv: { http: { random: { pears: [] } } } }",
  ]) {
    expect(isValid(yaml), yaml).toBe(false);
  }
});
