import { execFile, execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { create, fromBinary, type MessageInitShape, toBinary } from "@bufbuild/protobuf";
import * as grpc from "@grpc/grpc-js";
import { client, type Dest, Dispatcher, type DispatcherOptions, mount, rawService, service } from "isodispatch";
import { gzip } from "isodispatch/compression";
import { type GrpcInboundOptions, type GrpcOutboundOptions, grpcInbound, grpcOutbound } from "isodispatch/grpc";
import { protoClient, protoService } from "isodispatch/protobuf";
import { snappy } from "isodispatch/snappy";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { coded, tick } from "../../src/test-support.ts";
import { allCases, runCase } from "../behaviour/cases.ts";
import { collect, expireOnceStarted, from, unique } from "../behaviour/check.ts";
import { type suite, suiteDispatcher } from "../behaviour/services.ts";
import { findProgram, lacks } from "../harness/programs.ts";
import { type Item, ItemSchema, Store } from "../proto/store_pb.ts";

const suiteApi = (dest: Dest) => client<typeof suite>("suite", dest);

/** A server that lasts for one test. */
async function serve(options: Partial<GrpcInboundOptions> = {}, rest: Partial<DispatcherOptions> = {}) {
  const inbound = grpcInbound({ port: 0, ...options });
  const dispatcher = suiteDispatcher({ inbounds: [inbound], ...rest });
  await dispatcher.start();
  onTestFinished(() => dispatcher.stop());
  return { dispatcher, address: inbound.address, url: inbound.url };
}

function dial(address: string, options: Partial<GrpcOutboundOptions> = {}) {
  const outbound = grpcOutbound({ address, ...options });
  onTestFinished(() => outbound.stop());
  return outbound;
}

const encode = (item: MessageInitShape<typeof ItemSchema>) =>
  Buffer.from(toBinary(ItemSchema, create(ItemSchema, item)));
const decode = (bytes: Buffer) => fromBinary(ItemSchema, bytes);
const storeDefinition = Object.fromEntries(
  Store.methods.map(({ name, localName, methodKind }) => [
    localName,
    {
      path: `/${Store.typeName}/${name}`,
      requestStream: /client|bidi/.test(methodKind),
      responseStream: /server|bidi/.test(methodKind),
      requestSerialize: encode,
      responseSerialize: encode,
      requestDeserialize: decode,
      responseDeserialize: decode,
    },
  ]),
);

function stockClient(address: string) {
  const Client = grpc.makeGenericClientConstructor(storeDefinition, Store.typeName);
  const stock = new Client(address, grpc.credentials.createInsecure(), { "grpc.enable_http_proxy": 0 });
  onTestFinished(() => stock.close());
  const unary = (name: string, item: object, metadata = new grpc.Metadata()): Promise<Item> =>
    promisify(stock[name].bind(stock))(item, metadata);
  return { stock, unary };
}

async function stockServer(handlers: grpc.UntypedServiceImplementation) {
  const server = new grpc.Server();
  server.addService(storeDefinition, handlers);
  const port = await promisify(server.bindAsync.bind(server))("127.0.0.1:0", grpc.ServerCredentials.createInsecure());
  onTestFinished(() => server.forceShutdown());
  return { server, api: protoClient("store", Store, dial(`127.0.0.1:${port}`)) };
}

const inbound = grpcInbound({ port: 0, reflection: true });
const shared = suiteDispatcher({ inbounds: [inbound] });
beforeAll(() => shared.start());
afterAll(() => shared.stop());

describe("between our own ends", () => {
  test.each(allCases)("%s", (name) => runCase(name, dial(inbound.address)));

  test("a slow reader gets every item before the error", async () => {
    const torn = service("torn", {
      async *items() {
        for (let n = 0; n < 22; n++) yield "x".repeat(50_000);
        yield* from([1, 2, 3]);
        throw new Error("torn");
      },
    });
    const stream = client<typeof torn>("torn", dial((await serve({}, { services: [torn] })).address)).items.stream();
    const got = [(await stream.next()).value];
    await tick(200);
    await expect(collect(stream, got)).rejects.toThrow(coded("unknown", /handler threw/, "handler-threw"));
    expect(got).toHaveLength(25);
  });

  test("a cancelled input never looks complete to the handler", async () => {
    const outcomes: string[] = [];
    let started = 0;
    const sink = service("sink", {
      async drain(items: AsyncIterable<number>) {
        try {
          for await (const _ of items) started++;
          outcomes.push("complete");
        } catch (error) {
          outcomes.push(error.code);
        }
      },
    });
    const api = client<typeof sink>("sink", dial((await serve({}, { services: [sink] })).address));
    for (let round = 1; round <= 10; round++) {
      async function* torn() {
        yield 1;
        while (started < round) await tick(1);
        throw new Error("disk gone");
      }
      await expect(api.drain(torn())).rejects.toThrow(coded("cancelled", /disk gone/));
    }
    await expect.poll(() => outcomes).toEqual(Array(10).fill("cancelled"));
    async function* stalled() {
      yield 1;
      await new Promise(() => {});
    }
    await expireOnceStarted(async (_, timeout) => {
      await expect(api.drain(stalled(), { timeout })).rejects.toThrow(coded("deadline-exceeded"));
      return started > 10;
    });
    await expect.poll(() => outcomes[10]).toMatch(/deadline-exceeded|cancelled/);
  });

  test("a proxy passes on calls, streams and details undecoded", async () => {
    const behind = dial(inbound.address);
    const front = grpcInbound({ port: 0 });
    const services = [mount("suite", behind), mount("store", behind)];
    const proxy = new Dispatcher({ name: "proxy", services, inbounds: [front] });
    await proxy.start();
    onTestFinished(() => proxy.stop());
    for (const name of allCases.filter((name) => /declared error|two-way|their details|mid-stream/.test(name)))
      await runCase(name, dial(front.address));
  });

  test("common headers are computed for each call, and unsendable ones are refused", async () => {
    let count = 0;
    const api = suiteApi(dial(inbound.address, { headers: () => ({ count: `${++count}`, token: "common" }) }));
    await api.nothing();
    const seen = await api.details(undefined, { headers: { token: "own", "key-bin": "AP8=" } });
    expect(seen).toMatchObject({ transport: "grpc", headers: { count: "2", token: "own", "key-bin": "AP8=" } });
    for (const name of ["rpc-caller", "grpc-timeout", "connection", "a!", "key-bin"])
      await expect(api.echo(1, { headers: { [name]: "?" } })).rejects.toThrow(coded("invalid-argument", RegExp(name)));
  });

  test("a long or ill-formed error message still arrives", async () => {
    const failing = suiteApi(dial(inbound.address)).fail({ code: "aborted", message: `\ud800${"日".repeat(99_000)}` });
    await expect(failing).rejects.toThrow(coded("aborted", /^\ufffd日{1999}$/));
  });

  test("bad options are refused", async () => {
    expect(() => grpcOutbound({ address: "http://127.0.0.1:1" })).toThrow(coded("invalid-argument", /host:port/));
    expect(() => grpcOutbound({ address: inbound.address, compressor: snappy })).toThrow(
      coded("invalid-argument", /"snappy"; use gzip/),
    );
    expect(() => grpcInbound({ port: 0 }).url).toThrow(coded("failed-precondition", /started/));
    const taken = grpcInbound({ port: Number(new URL(inbound.url).port) });
    await expect(taken.start(shared)).rejects.toThrow(coded("unavailable", /cannot listen/));
  });

  test("gzip works, and a bomb is refused while it unpacks", async () => {
    const api = suiteApi(dial(inbound.address, { compressor: gzip, limits: { maxMessageBytes: 1e8 } }));
    await expect(api.echo("x".repeat(30_000_000))).rejects.toThrow(
      coded("resource-exhausted", /decompresses to a size larger.*maxMessageBytes/),
    );
    expect(await api.echo("x".repeat(100_000))).toHaveLength(100_000);
  });
});

describe("stopping", () => {
  test("the inbound drains, and a later call is not delivered", async () => {
    const { dispatcher, address } = await serve();
    const [api, key] = [suiteApi(dial(address)), unique()];
    const call = api.hold({ key, ms: 400 });
    await expect.poll(() => api.read(key)).toBe("holding");
    await dispatcher.stop();
    expect(await call).toBe("done");
    await expect(suiteApi(dial(address)).echo(1)).rejects.toThrow(coded("unavailable", /REFUSED/, "not-delivered"));
  });

  test("a call that outlasts the drain has an unknown outcome", async () => {
    const { dispatcher, address } = await serve({}, { drainTimeout: 50 });
    const [api, key] = [suiteApi(dial(address)), unique()];
    const call = expect(api.hang(key)).rejects.toThrow(coded("unavailable", /may or may not/, "outcome-unknown"));
    await expect.poll(() => api.read(key)).toBe("started");
    await Promise.all([dispatcher.stop(), call]);
  });

  test("the outbound finishes its calls first", async () => {
    const outbound = dial(inbound.address);
    const [api, key] = [suiteApi(outbound), unique()];
    const call = api.hold({ key, ms: 300 });
    await expect.poll(() => api.read(key)).toBe("holding");
    await outbound.stop();
    expect(await call).toBe("done");
    await expect(api.echo(1)).rejects.toThrow(coded("unavailable", /has stopped/, "not-delivered"));
  });
});

describe.skipIf(lacks(findProgram("openssl"), "gRPC over TLS", "apt install openssl"))("TLS", () => {
  let key: string;
  let cert: string;
  beforeAll(() => {
    const cwd = mkdtempSync(join(tmpdir(), "isodispatch-"));
    const request = "req -x509 -newkey rsa:2048 -nodes -keyout key -out cert -days 1 -subj /CN=localhost";
    execFileSync("openssl", [...request.split(" "), "-addext", "subjectAltName=DNS:localhost"], { cwd, stdio: "pipe" });
    [key, cert] = ["key", "cert"].map((name) => readFileSync(join(cwd, name), "utf8"));
    rmSync(cwd, { recursive: true });
  });
  const echo = (address: string, tls: GrpcOutboundOptions["tls"]) => suiteApi(dial(address, { tls })).echo(1);
  const serverName = "localhost";

  test("only a trusted certificate with the right name is accepted", async () => {
    const { address, url } = await serve({ tls: { key, cert } });
    expect(url).toBe(`https://${address}`);
    expect(await echo(address, { ca: cert, serverName })).toBe(1);
    await expect(echo(address, { serverName })).rejects.toThrow(coded("unavailable", /self.signed/, "not-delivered"));
    await expect(echo(address, { ca: cert, serverName: "other.test" })).rejects.toThrow(
      coded("unavailable", /altnames/i, "not-delivered"),
    );
    await expect(echo(address, false)).rejects.toThrow(coded("unavailable"));
  });

  test("with a ca, the server demands a client certificate", async () => {
    const { address } = await serve({ tls: { key, cert, ca: cert } });
    expect(await echo(address, { ca: cert, serverName, key, cert })).toBe(1);
    await expect(echo(address, { ca: cert, serverName })).rejects.toThrow(coded("unavailable"));
  });
});

describe("a stock grpc-js client", () => {
  test("makes every kind of call with no metadata", async () => {
    const { stock, unary } = stockClient(inbound.address);
    await unary("put", { key: "stock", count: 7n });
    await expect.poll(async () => (await unary("get", { key: "stock" })).count).toBe(7n);
    expect((await collect<Item>(stock.list({ count: 2n }))).map(({ count }) => count)).toEqual([1n, 2n]);
    const total = await new Promise((resolve) => {
      const call = stock.sum((error: unknown, item: Item) => resolve(error ?? item.count));
      call.write({ count: 1n });
      call.end({ count: 2n });
    });
    expect(total).toBe(3n);
    const chat = stock.chat();
    chat.write({ key: "a" });
    chat.once("data", () => chat.end({ key: "b" }));
    expect((await collect<Item>(chat)).map(({ key }) => key)).toEqual(["A", "B"]);
    await expect(unary("missing", {})).rejects.toMatchObject({ code: grpc.status.UNIMPLEMENTED });
  });

  test("names the service where two have the method, and gets a deadline", async () => {
    const other = protoService("other", Store, {
      get: (_, { call, timeLeft }) => ({ key: call.caller, count: BigInt(timeLeft) }),
    });
    const { unary } = stockClient((await serve({ timeout: 9000 }, { services: [other] })).address);
    await expect(unary("get", {})).rejects.toThrow(/INVALID_ARGUMENT.*rpc-service/);
    const metadata = new grpc.Metadata();
    metadata.set("rpc-service", "other");
    const { key, count } = await unary("get", {}, metadata);
    expect([key, count > 0 && count <= 9000]).toEqual(["anonymous", true]);
  });

  test("reaches a generator under yarpc's path, and gets bare items", async () => {
    const letters = rawService("letters", {
      async *"a/b c"(input) {
        for (const byte of input) yield Uint8Array.of(byte);
      },
    });
    const { stock } = stockClient((await serve({}, { services: [letters] })).address);
    const metadata = new grpc.Metadata();
    metadata.set("rpc-encoding", "raw");
    const options = { deadline: Date.now() + 9000 };
    const call = stock.makeServerStreamRequest("/__default__/a%2Fb+c", Buffer.from, String, "xy", metadata, options);
    expect(await collect(call)).toEqual(["x", "y"]);
  });
});

describe("a stock grpc-js server", () => {
  test("takes every kind of call, with headers and a deadline", async () => {
    const { api } = await stockServer({
      get(call, done) {
        const trailers = new grpc.Metadata();
        trailers.set("answer", call.metadata.get("token")[0]);
        done(null, { count: BigInt(call.getDeadline() - Date.now()) }, trailers);
      },
      list(call) {
        for (let count = 1n; count <= call.request.count; count++) call.write({ count });
        call.emit("error", { code: grpc.status.DATA_LOSS, details: "torn é" });
      },
      sum: async (call, done) => done(null, { count: BigInt((await call.toArray()).length) }),
      chat: (call) => call.pipe(call),
    });
    let headers: unknown;
    const onHeaders = (got: Map<string, string>) => {
      headers = [...got];
    };
    const { count } = await api.get({}, { headers: { token: "t" }, timeout: 9000, onHeaders });
    expect([count > 0 && count <= 9000, headers]).toEqual([true, [["answer", "t"]]]);
    const [stream, got] = [api.list.stream({ count: 200n }), []];
    await stream.next();
    await tick(100);
    await expect(collect(stream, got)).rejects.toThrow(coded("data-loss", /^torn é$/));
    expect(got).toHaveLength(199);
    expect((await api.sum(from([{}, {}, {}]))).count).toBe(3n);
    expect(await collect(api.chat.stream(from([{ key: "a" }])))).toMatchObject([{ key: "a" }]);
    await expect(api.missing({})).rejects.toThrow(coded("unimplemented"));
  });

  test("its own unavailable has no reason, and a cut connection has an unknown outcome", async () => {
    const { api, server } = await stockServer({
      get: (_, done) => done({ code: grpc.status.UNAVAILABLE, details: "busy" }),
      missing: () => server.forceShutdown(),
    });
    await expect(api.get({})).rejects.toMatchObject({ code: "unavailable", message: "busy", reason: undefined });
    await expect(api.missing({})).rejects.toThrow(coded("unavailable", /may or may not/, "outcome-unknown"));
  });

  test("a reply over the limit is refused", async () => {
    const { api } = await stockServer({ get: (_, done) => done(null, { data: new Uint8Array(5_000_000) }) });
    await expect(api.get({})).rejects.toThrow(coded("resource-exhausted", /maxMessageBytes/));
  });
});

describe("reflection", () => {
  const ask = (address: string, version: string, request: number[]) => {
    const path = `/grpc.reflection.${version}.ServerReflection/ServerReflectionInfo`;
    return collect(stockClient(address).stock.makeServerStreamRequest(path, Buffer.from, String, request));
  };
  const listServices = [0x3a, 0];

  test.each(["v1", "v1alpha"])("%s is served only if asked for", async (version) => {
    expect(await ask(inbound.address, version, listServices)).toEqual([expect.stringContaining(Store.typeName)]);
    await expect(ask(inbound.address, version, [0x3a, 9])).rejects.toThrow(/INVALID_ARGUMENT.*ServerReflectionRequest/);
    await expect(ask((await serve()).address, version, listServices)).rejects.toThrow(/UNIMPLEMENTED/);
  });
});

describe.skipIf(lacks(findProgram("go"), "grpcurl", "install Go from https://go.dev/dl"))("grpcurl", () => {
  const cwd = join(import.meta.dirname, "grpcurl");
  const run = async (...args: string[]) =>
    (await promisify(execFile)("go", ["tool", "grpcurl", ...args], { cwd })).stdout;
  const ask = (...args: string[]) => run("-plaintext", inbound.address, ...args);
  const call = (method: string, data: string) =>
    run("-plaintext", "-d", data, inbound.address, `${Store.typeName}/${method}`);
  // The first run builds it.
  beforeAll(() => run("-version"), 600_000);

  test("lists and describes", async () => {
    expect(await ask("list")).toBe("isodispatch.test.Store\n");
    expect(await ask("describe", Store.typeName)).toContain("rpc Put ( .isodispatch.test.Item ) returns ( .uber.yarpc");
    expect(await ask("describe", `${Store.typeName}.List`)).toContain("returns ( stream .isodispatch.test.Item )");
    await expect(ask("describe", "no.Such")).rejects.toThrow(/not found/i);
  });

  test("calls, streams and shows an error's details", async () => {
    expect(JSON.parse(await call("Get", '{"key":"é"}'))).toEqual({ key: "é" });
    expect(JSON.parse(await call("Sum", '{"count":1} {"count":2}'))).toEqual({ count: "3" });
    expect((await call("List", '{"count":2}')).replace(/\s/g, "")).toBe('{"count":"1"}{"count":"2"}');
    await expect(call("Fail", '{"code":"not-found","message":"gone","details":[{"key":"why"}]}')).rejects.toThrow(
      /Code: NotFound\s+Message: gone\s+Details:.*"key":\s+"why"/s,
    );
  });
});
