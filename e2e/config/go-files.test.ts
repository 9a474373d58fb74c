// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are the configuration's variables
// What a file means to yarpc-go, it means here. Calls reach a `fetch` of the test's, or a server of its own on loopback.
import { createRequire } from "node:module";
import Ajv from "ajv";
import { Dispatcher, jsonClient, rawClient, rawService, service } from "isodispatch";
import { Configurator } from "isodispatch/config";
import { grpcSpec } from "isodispatch/grpc";
import { httpSpec } from "isodispatch/server";
import { tchannelSpec } from "isodispatch/tchannel";
import { describe, expect, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import { coded } from "../../src/test-support.ts";

const MiB = 1024 * 1024;
const tooLarge = (limit: number) => coded("resource-exhausted", new RegExp(`${limit}`));

function configurator(fetch?) {
  const warnings: string[] = [];
  const made = new Configurator({
    transports: [httpSpec({ fetch }), grpcSpec(), tchannelSpec()],
    env: {},
    onWarning: ({ path, message }) => warnings.push(`${path}: ${message}`),
  });
  return Object.assign(made, { warnings });
}

/** The requests that calls through this outbound make. */
async function requestsOf(outbound: string, addresses: (string | undefined)[] = [undefined]) {
  const requests = [];
  const made = configurator((url: string, { headers }) => {
    requests.push({ url, headers });
    return Response.json(null, { headers: { "rpc-status": "success" } });
  });
  const dispatcher = await made.dispatcher(`outbounds: { kv: ${outbound} }`, { name: "app" });
  for (const address of addresses) await jsonClient("kv", dispatcher.outbound("kv")).get({}, { address });
  return requests;
}

const sizes = rawService("sizes", {
  measure: (bytes) => new TextEncoder().encode(`${bytes.length}`),
  make: (bytes) => new Uint8Array(Number(new TextDecoder().decode(bytes))),
});
const items = service("items", {
  async *make(size: number) {
    yield "x".repeat(size);
  },
});

async function serve(file: string, code = {}) {
  const made = configurator();
  const options = await made.load(file, { name: "server", services: [sizes, items], onError() {}, ...code });
  const server = new Dispatcher(options);
  await server.start();
  onTestFinished(() => server.stop());
  return { inbounds: options.inbounds, warnings: made.warnings };
}

async function caller(outbound: string, rest = "") {
  const file = `outbounds: { sizes: &it ${outbound}, items: *it }\n${rest}`;
  const dispatcher = await configurator().dispatcher(file, { name: "caller" });
  await dispatcher.start();
  onTestFinished(() => dispatcher.stop());
  const api = rawClient("sizes", dispatcher.outbound("sizes"));
  const patient = { timeout: 20_000 };
  return {
    send: async (size: number) => Number(new TextDecoder().decode(await api.measure(new Uint8Array(size), patient))),
    receive: async (size: number) => (await api.make(new TextEncoder().encode(`${size}`), patient)).length,
    item: async (size: number) =>
      (await Array.fromAsync(jsonClient("items", dispatcher.outbound("items")).make.stream(size)))[0].length,
  };
}

describe("an address with no host is this machine", () => {
  test.each([
    ["grpc", 'address: ":PORT"'],
    ["grpc", 'peer: ":PORT"'],
    ["grpc", 'address: "passthrough:///127.0.0.1:PORT"'],
    ["grpc", 'address: "dns:///127.0.0.1:PORT"'],
    ["tchannel", 'peer: ":PORT"'],
    ["http", 'url: "http://:PORT"'],
    ["http", 'least-pending: { peers: [":PORT"] }'],
  ])("%s with %s", async (transport, keys) => {
    const { inbounds } = await serve(`inbounds: { ${transport}: { address: "127.0.0.1:" } }`);
    const port = /\d+$/.exec(inbounds[0].address ?? inbounds[0].url)[0];
    expect(await (await caller(`{ ${transport}: { ${keys.replace("PORT", port)} } }`)).send(3)).toBe(3);
  });
});

describe("empty and zero values", () => {
  test.each([
    ['url: "http://a.test/rpc", peer: "${P:}"', "http://a.test/rpc"],
    ['url: "http://a.test/rpc", with: "${W:}"', "http://a.test/rpc"],
    ['url: "http://a.test/rpc", peer: "${P:b.test:1}"', "http://b.test:1/rpc"],
    ['url: "${U:}", peer: "b.test:1"', "http://b.test:1/"],
    ['url: "https:///rpc", peer: "b.test:1"', "https://b.test:1/rpc"],
    ['peer: "b.test:1", with: unknown', "http://b.test:1/"],
    ['peer: "", least-pending: { peers: ["b.test:1"] }', "http://b.test:1/"],
    ['hashring32: { numReplicas: 0, numPeersEstimate: 0, peers: ["b.test:1"] }', "http://b.test:1/"],
    ['url: "http://a.test/", tls: { mode: "${M:disabled}", spiffe-ids: [a] }', "http://a.test/"],
  ])("%s", async (keys, url) => {
    expect(await requestsOf(`{ http: { ${keys} } }`, ["key"])).toMatchObject([{ url }]);
  });

  test("an empty service is the outbound's key, and an empty header is sent", async () => {
    const [{ headers }] = await requestsOf('{ service: "", http: { url: /, addHeaders: { x-a: "", x-b: 0 } } }');
    expect(headers).toMatchObject({ "rpc-service": "kv", "x-a": "", "x-b": "0" });
  });

  test("an outbound with nothing under it is left out, with a warning", async () => {
    const made = configurator();
    const { outbounds } = await made.load("name: a\noutbounds:\n  old:\n    # http: {}\n  half: { unary: }");
    expect([outbounds, made.warnings]).toEqual([
      {},
      ["old", "half"].map((key) => `outbounds.${key}: names no transport, and is ignored`),
    ]);
  });

  test("defaults stand in for the rest, and the schema agrees", async () => {
    const file = `
transports:
  grpc: { serverMaxRecvMsgSize: 0, serverMaxSendMsgSize: -1, clientMaxHeaderListSize: 0 }
  http: { connBackoff: { exponential: { first: 0, max: -1s } } }
inbounds:
  grpc: { type: "", address: "127.0.0.1:0", tls: { enabled: false, certFile: /missing, keyFile: "" } }
outbounds:
  kv: { http: { least-pending: { peers: ["a.test:1"] } } }
logging: { levels: { success: "" } }
`;
    const schema = createRequire(import.meta.url)("isodispatch/config.schema.json");
    expect(new Ajv({ strict: false }).validate(schema, parse(file))).toBe(true);
    const api = await caller(`{ grpc: { address: "${(await serve(file)).inbounds[0].address}" } }`, roomy("client"));
    expect([await api.send(MiB), await api.receive(MiB)]).toEqual([MiB, MiB]);
    await expect(api.send(5 * MiB)).rejects.toEqual(coded("resource-exhausted"));
  });

  test("an empty caFile does not turn the check of clients off", async () => {
    await expect(
      serve('inbounds: { grpc: { address: "127.0.0.1:0", tls: { enabled: true, caFile: "${CA:}" } } }'),
    ).rejects.toEqual(coded("invalid-argument", /caFile is empty/));
  });
});

test("a peer wins over a gRPC address", async () => {
  const { inbounds } = await serve('inbounds: { grpc: { address: "127.0.0.1:0" } }');
  expect(await (await caller(`{ grpc: { address: "127.0.0.1:0", peer: "${inbounds[0].address}" } }`)).send(1)).toBe(1);
});

test("a ring with an offsetHeader has no random offset", async () => {
  const ring = 'hashring32: { offsetHeader: x-skip, offsetGeneratorValue: 2, peers: ["a.test:1", "b.test:1"] }';
  const requests = await requestsOf(`{ http: { ${ring} } }`, Array(40).fill("key"));
  expect(new Set(requests.map(({ url }) => url)).size).toBe(1);
});

test("a URL's user and password are basic authentication", async () => {
  expect(await requestsOf('{ http: { url: "https://ada:p%40ss%@a.test/rpc" } }').catch((error) => error)).toEqual(
    coded("invalid-argument", /write it as %25/),
  );
  expect(await requestsOf('{ http: { url: "https://ada:p%40ss@a.test/rpc" } }')).toMatchObject([
    { url: "https://a.test/rpc", headers: { authorization: `Basic ${btoa("ada:p@ss")}` } },
  ]);
});

test("a long number keeps its digits", async () => {
  const [{ headers }] = await requestsOf("{ http: { url: /, addHeaders: { x-id: 12345678901234567891 } } }");
  expect(headers["x-id"]).toBe("12345678901234567891");
});

function roomy(end: string): string {
  return `transports: { grpc: { ${end}MaxRecvMsgSize: 16777216, ${end}MaxSendMsgSize: 9223372036854775807 } }`;
}

describe("gRPC's sizes", () => {
  const inbound = 'inbounds: { grpc: { address: "127.0.0.1:0" } }';
  async function pair(server: string, client: string) {
    const { inbounds } = await serve(`${inbound}\n${server}`);
    return caller(`{ grpc: { round-robin: { peers: ["${inbounds[0].address}"] } } }`, client);
  }

  test("the two receiving keys let 5 MiB go both ways", async () => {
    const both = "transports: { grpc: { serverMaxRecvMsgSize: 16777216, clientMaxRecvMsgSize: 16777216 } }";
    const api = await pair(both, both);
    for (const way of [api.send, api.receive, api.item]) expect(await way(5 * MiB)).toBe(5 * MiB);
    await expect(api.send(17 * MiB)).rejects.toEqual(tooLarge(16 * MiB));
  });

  describe.each([1000, 5 * MiB])("at %i bytes", (limit) => {
    test.each([
      ["serverMaxRecvMsgSize", "send", "receive"],
      ["serverMaxSendMsgSize", "receive", "send"],
      ["clientMaxRecvMsgSize", "receive", "send"],
      ["clientMaxSendMsgSize", "send", "receive"],
    ])("%s bounds what a caller can %s, and not what it can %s", async (key, bounded, free) => {
      const keys = ["serverMaxRecv", "serverMaxSend", "clientMaxRecv", "clientMaxSend"];
      const grpc = { ...Object.fromEntries(keys.map((name) => [`${name}MsgSize`, 16 * MiB])), [key]: limit };
      const file = `transports: ${JSON.stringify({ grpc })}`;
      const api = await pair(file, file);
      expect([await api[bounded](limit), await api[free](limit + 1)]).toEqual([limit, limit + 1]);
      await expect(api[bounded](limit + 1)).rejects.toEqual(tooLarge(limit));
      if (bounded === "receive") await expect(api.item(limit + 1)).rejects.toEqual(tooLarge(limit));
    });
  });

  test("they hold for streams when another transport carries the unary calls", async () => {
    const { inbounds } = await serve(`${inbound}\n${roomy("server")}`);
    const outbound = `{ unary: { http: { url: / } }, stream: { grpc: { address: "${inbounds[0].address}" } } }`;
    expect(await (await caller(outbound, roomy("client"))).item(5 * MiB)).toBe(5 * MiB);
  });

  test.each(["http", "tchannel"])("they do not widen a %s inbound beside it", async (other) => {
    const { inbounds } = await serve(
      `inbounds: { ${other}: { address: "127.0.0.1:0" }, grpc: { address: "127.0.0.1:0" } }\n${roomy("server")}`,
    );
    const peer = inbounds[0].address ?? inbounds[0].url;
    const api = await caller(`{ ${other}: { peer: "${peer}" } }`, "limits: { maxMessageBytes: 16777216 }");
    await expect(api.send(5 * MiB)).rejects.toEqual(tooLarge(4 * MiB));
  });

  test("limits in code win, with a warning", async () => {
    const { inbounds, warnings } = await serve(`${inbound}\n${roomy("server")}`, { limits: { maxMessageBytes: 1000 } });
    expect(warnings).toEqual([expect.stringMatching(/^transports.grpc: .*in code wins/)]);
    await expect((await caller(`{ grpc: { address: "${inbounds[0].address}" } }`)).send(1001)).rejects.toEqual(
      tooLarge(1000),
    );
  });

  test("without them, an inbound follows limits that are changed after the load", async () => {
    const options = await configurator().load('inbounds: { http: { address: "127.0.0.1:0" } }', { name: "server" });
    const server = new Dispatcher({ ...options, services: [sizes], limits: { maxMessageBytes: 16 * MiB } });
    await server.start();
    onTestFinished(() => server.stop());
    const api = await caller(
      `{ http: { url: "${options.inbounds[0].url}" } }`,
      "limits: { maxMessageBytes: 16777216 }",
    );
    expect(await api.send(5 * MiB)).toBe(5 * MiB);
  });
});
