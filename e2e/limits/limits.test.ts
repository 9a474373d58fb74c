// Each default limit against a server with a heap of 256 MB. The clients have no limits, so the server is what refuses.
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { gzipSync } from "node:zlib";
import { Context, client, createMessage, jsonClient, rawClient, Sink } from "isodispatch";
import { connectOutbound } from "isodispatch/connect";
import { fetchOutbound } from "isodispatch/fetch";
import { grpcOutbound } from "isodispatch/grpc";
import { protoClient } from "isodispatch/protobuf";
import { tchannelOutbound } from "isodispatch/tchannel";
import { websocketOutbound } from "isodispatch/websocket";
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, onTestFinished, test } from "vitest";
import { coded } from "../../src/test-support.ts";
import { root } from "../harness/bundle.ts";
import { stopProcess } from "../harness/servers.ts";
import { Store } from "../proto/store_pb.ts";
import { tally } from "./tally.ts";

const MiB = 1024 * 1024;
const limits = { maxMessageBytes: 2 ** 30, maxHeaderBytes: 2 ** 30, maxDepth: 1e7, maxCallsInFlight: 1e7 };
const patient = { timeout: 120_000 };
const over = (limit: string) => coded("resource-exhausted", new RegExp(limit));
let child: ChildProcess;
let at: { url: string; grpc: string; tchannel: string };
let trials: ReturnType<typeof client>;

const outbounds = {
  fetch: () => fetchOutbound({ url: at.url, limits }),
  WebSocket: () => websocketOutbound({ url: `${at.url}/ws`, limits }),
  gRPC: () => grpcOutbound({ address: at.grpc, limits }),
  TChannel: () => tchannelOutbound({ address: at.tchannel, limits, checksum: "none" }),
  Connect: () => connectOutbound({ url: at.url, limits }),
};

function open(transport: string) {
  const outbound = outbounds[transport]();
  onTestFinished(() => outbound.stop?.());
  return outbound;
}

beforeAll(async () => {
  child = spawn(process.execPath, ["--max-old-space-size=256", "e2e/limits/small-heap.fixture.ts"], {
    cwd: root,
    stdio: ["ignore", "pipe", "inherit"],
  });
  at = JSON.parse((await once(child.stdout, "data"))[0]);
  trials = client("trials", outbounds.fetch(), patient);
});
afterAll(() => stopProcess(child));

const call = (encoding: string, text: string, service = "trials", procedure = "echo") =>
  outbounds.fetch().call(new Context(), createMessage({ service, procedure, encoding, body: Sink.text(text) }));
const nested = (depth: number) => "[".repeat(depth) + "]".repeat(depth);

function post(path: string, headers: object, body: BodyInit) {
  return fetch(at.url + path, { method: "POST", headers: { "content-type": "application/json", ...headers }, body });
}

function postBatch(count: number) {
  const frames = Array.from({ length: count }, (_, id) => [5, id, [2, 1], "c", "trials", "echo", "json"]);
  return post("", { "rpc-batch": `${count}` }, `iso1${JSON.stringify(frames)}\n${"77".repeat(count)}`);
}

describe("just under a limit works", () => {
  test.each(["fetch", "WebSocket", "gRPC", "TChannel"])("a message and headers over %s", async (transport) => {
    const api = rawClient("bytes", open(transport));
    const headers = { long: "x".repeat(16_300) };
    expect((await api.echo(new Uint8Array(4 * MiB), { headers })).length).toBe(4 * MiB);
  });

  test("a message and headers over Connect", async () => {
    const item = { data: new Uint8Array(4 * MiB - 8) };
    const reply = await protoClient("store", Store, open("Connect")).get(item, { baggage: { b: "x".repeat(16_300) } });
    expect(reply.data.length).toBe(item.data.length);
  });

  test("a message of as many objects as fit, and one that unpacks to the limit", async () => {
    const text = `{"json":[${Array(1_398_000).fill("{}")}]}`;
    expect((await call("superjson", text)).body.text().length).toBe(text.length);
    const packed = gzipSync(JSON.stringify("x".repeat(4 * MiB - 2)));
    expect((await (await post("/trials/echo", { "content-encoding": "gzip" }, packed)).text()).length).toBe(4 * MiB);
  });

  test("100 levels", async () => {
    const value = JSON.parse(nested(100));
    expect([await trials.echo(value), await jsonClient("trials", open("fetch")).echo(value)]).toEqual([value, value]);
  });

  test("100 calls in a batch", async () => {
    expect((await (await postBatch(100)).text()).match(/\[12,\d+,/g)).toHaveLength(100);
  });

  test("a configuration of nearly 150,000 values in 50,000 lists", async () => {
    expect(await trials.load(`x-a: [${"[1,1],".repeat(49_990)}]`)).toBe("loaded");
  });

  test("a configuration of 1 MiB", async () => {
    expect(await trials.configure(MiB)).toBe("loaded");
  });
});

describe("far over a limit is refused", () => {
  let before: number;
  beforeEach(async () => {
    before = await trials.cpuSeconds();
  });
  // CPU time, which a busy machine does not stretch. This also shows that the server lives.
  afterEach(async () => expect((await trials.cpuSeconds()) - before).toBeLessThan(10));

  // What a runtime or library refuses before we see it does not name our limit.
  test.each([
    ["fetch", over("maxMessageBytes")],
    ["WebSocket", coded("unavailable", /WebSocket/)],
    ["gRPC", over("maxMessageBytes")],
    ["TChannel", over("maxMessageBytes")],
  ])("a message of 64 MiB over %s", async (transport, error) => {
    await expect(rawClient("bytes", open(transport), patient).echo(new Uint8Array(64 * MiB))).rejects.toEqual(error);
  });

  test("a message of 64 MiB over Connect", async () => {
    const response = await post("/isodispatch.test.Store/Get", {}, new Uint8Array(64 * MiB));
    expect(await response.json()).toEqual(coded("resource_exhausted", /maxMessageBytes/));
  });

  test("a message that unpacks to 1 GB", async () => {
    const bomb = Buffer.concat(Array(100).fill(gzipSync(Buffer.alloc(1e7))));
    expect(await (await post("/trials/echo", { "content-encoding": "gzip" }, bomb)).json()).toEqual(
      over("maxMessageBytes"),
    );
  });

  test("a result of 400 MB, or of a million levels", async () => {
    for (const api of [trials, jsonClient("trials", open("fetch"))]) {
      await expect(api.huge()).rejects.toEqual(over("maxMessageBytes"));
      await expect(api.deep()).rejects.toEqual(over("maxDepth"));
    }
  });

  test.each([
    ["fetch", 1e6, over("431")],
    ["WebSocket", 4e6, over("maxHeaderBytes")],
    ["TChannel", 4e6, over("maxHeaderBytes")],
    ["gRPC", 1e6, coded("unavailable", /RST_STREAM/)],
  ])("headers over %s, of %i bytes", async (transport, bytes, error) => {
    const headers = Object.fromEntries(Array.from({ length: bytes / 10_000 }, (_, n) => [`h${n}`, "x".repeat(10_000)]));
    await expect(jsonClient("trials", open(transport)).echo(1, { headers })).rejects.toEqual(error);
  });

  test.each(["json", "superjson"])("two million levels of %s", async (encoding) => {
    await expect(call(encoding, `{"json":${nested(2e6)}}`)).rejects.toEqual(over("maxDepth"));
  });

  test("a batch of 80,000 calls", async () => {
    const response = await postBatch(80_000);
    expect([response.status, await response.text()]).toEqual([429, expect.stringContaining("maxBatchCalls")]);
  });

  test("of 50,000 calls in flight on a WebSocket, all but 10,000", async () => {
    const api = jsonClient("trials", open("WebSocket"), patient);
    await api.echo(1);
    let settled = 0;
    const outcomes = tally(50_000, () => api.wait().finally(() => ++settled === 40_000 && trials.open()));
    expect(await outcomes).toEqual({ ok: 10_000, "resource-exhausted maxCallsInFlight": 40_000 });
  });

  test("of 50,000 calls to one entity, all but the one that runs and 10,000 waiters", async () => {
    expect(await trials.crowd(50_000)).toEqual({ ok: 10_001, "resource-exhausted maxWaiters": 39_999 });
  });

  const filled = (head: string, unit: string) => head + unit.repeat((MiB - head.length) / unit.length);
  const doubling = Array.from({ length: 40 }, (_, n) => `x-${n + 1}: &${n + 1} [*${n}, *${n}]`).join("\n");
  test.each([
    ["one-digit items", () => filled("x-a: [", "1,"), /limit of 150000 keys and values/],
    ["empty keys", () => filled("", ":\n"), /limit of 150000/],
    ["JSON lists", () => filled('{"x-a":[', "[1],"), /limit of 150000 keys and values/],
    ["blank lines", () => filled("x-a: 1", "\n"), /limit of 450000 tokens/],
    ["opening brackets", () => filled("", "["), /limit of 100 levels/],
    ["nested dashes", () => filled("", "- "), /limit of 100 levels/],
    [
      "brackets under dashes",
      () => `${"- ".repeat(50)}${nested(45)}\n`.repeat(2990),
      /limit of 50000 sections and lists/,
    ],
    ["empty pairs", () => filled("x-a: [", "[:],"), /limit of 50000 sections and lists/],
    ["closing brackets", () => filled("", "]"), /Unexpected flow-seq-end/],
    ["unknown escapes", () => `${filled('x-a: "', "\\q").slice(0, -2)}"`, /Invalid escape/],
    ["aliases that double", () => `x-0: &0 [a]\n${doubling}`, /150000 .*each alias written out/],
    ["aliases of long text", () => `x-0: &0 ${"a".repeat(1e6)}\n${doubling}`, /16 times maxBytes/],
  ])("a configuration of %s", async (_, file, pattern) => {
    expect(await trials.load(file())).toMatch(pattern);
  });

  test("a configuration of 300 MB", async () => {
    await expect(trials.configure(3e8)).rejects.toEqual(over("maxBytes"));
  });
});
