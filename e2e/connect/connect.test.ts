import { createServer, type RequestListener } from "node:http";
import type { AddressInfo } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { Code, ConnectError, cors, createClient } from "@connectrpc/connect";
import * as node from "@connectrpc/connect-node";
import * as web from "@connectrpc/connect-web";
import { client, Dispatcher, type HeaderMap, jsonClient, mount } from "isodispatch";
import { gzip } from "isodispatch/compression";
import { type ConnectOutboundOptions, connectOutbound } from "isodispatch/connect";
import { toConnect } from "isodispatch/connect/hono";
import { fetchOutbound } from "isodispatch/fetch";
import { toHono } from "isodispatch/hono";
import { findDetails, protoClient } from "isodispatch/protobuf";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { errorCodes } from "../../src/core/errors.ts";
import { coded } from "../../src/test-support.ts";
import { collect, from, unique } from "../behaviour/check.ts";
import { protoCases } from "../behaviour/proto-cases.ts";
import { store } from "../behaviour/proto-service.ts";
import { chromiumPath, installChromium, launchChromium, servePages } from "../harness/browser.ts";
import { bundle } from "../harness/bundle.ts";
import { lacks } from "../harness/programs.ts";
import { type Server, startWorkerd } from "../harness/servers.ts";
import { ItemSchema, Store } from "../proto/store_pb.ts";

const protocols = ["connect", "grpc-web"] as const;
const big = new Uint8Array(60_000);
const cancelled: string[] = [];

async function listen(listener: RequestListener): Promise<Server> {
  const server = createServer(listener);
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    stop: async () => server.close().closeAllConnections(),
  };
}

const stockHandler = node.connectNodeAdapter({
  routes: (router) =>
    router.service(Store, {
      get(item, { requestHeader, responseHeader, responseTrailer, timeoutMs }) {
        responseHeader.set("seen", [requestHeader.get("token"), requestHeader.get("baggage")].join());
        responseTrailer.set("time-left", String(timeoutMs()));
        return item;
      },
      fail({ code, message, details }) {
        const outgoing = details.map((value) => ({ desc: ItemSchema, value }));
        throw new ConnectError(message, Number(code), { "retry-after": "3" }, outgoing);
      },
      async *list({ key, count, data }, { signal }) {
        for (let n = 1n; n <= count; n++) yield { count: n, data };
        if (key) await sleep(30_000, undefined, { signal }).catch(() => cancelled.push(key));
      },
    }),
});

let workerd: Server;
let stock: Server;
let url: string;
beforeAll(async () => {
  workerd = await startWorkerd(await bundle("e2e/connect/connect-worker.fixture.ts"), {
    bindings: { GREETING: "bound" },
  });
  url = `${workerd.url}/rpc`;
  // It allows only the headers that Connect's own CORS advice lists.
  stock = await listen((request, response) => {
    response.setHeader("access-control-allow-origin", "*");
    response.setHeader("access-control-allow-headers", cors.allowedHeaders.join());
    if (request.method === "OPTIONS") response.end();
    else stockHandler(request, response);
  });
});
afterAll(() => Promise.all([workerd?.stop(), stock?.stop()]));

const events = () => client("log", fetchOutbound({ url })).read();

describe.each(protocols)("our %s client and a stock server", (protocol) => {
  const apiWith = (options?: Partial<ConnectOutboundOptions>, json = false) =>
    protoClient("store", Store, connectOutbound({ url: stock.url, protocol, ...options }), { json });

  test.each([false, true])("messages, headers, trailers, baggage and the deadline arrive (JSON: %s)", async (json) => {
    const api = apiWith({ headers: async () => ({ token: "t" }), compressor: gzip }, json);
    let headers: HeaderMap;
    const options = { timeout: 20_000, baggage: { user: "ada" }, onHeaders: (given) => (headers = given) };
    expect(await api.get({ key: "é", count: 2n ** 62n }, options)).toMatchObject({ key: "é", count: 2n ** 62n });
    expect(headers.get("seen")).toBe("t,user=ada");
    expect(Number(headers.get("trailer-time-left"))).toSatisfy((left: number) => left > 5000 && left <= 20_000);
    expect((await collect(api.list.stream({ count: 2n, data: big }))).map(({ data }) => data.length)).toEqual([
      60_000, 60_000,
    ]);
  });

  test("every code arrives with its details and headers", async () => {
    for (const [index, code] of errorCodes.entries()) {
      const failure = { code: String(index + 1), message: "é 100%", details: [{ key: "why" }] };
      const error = await apiWith({}, index % 2 === 0)
        .fail(failure)
        .catch((thrown) => thrown);
      expect(error).toEqual(coded(code, /^é 100%$/));
      expect([findDetails(error, ItemSchema)[0].key, error.headers.get("retry-after")]).toEqual(["why", "3"]);
    }
  });

  test("leaving a stream cancels its handler, and a deadline ends one", async () => {
    const key = unique();
    for await (const _ of apiWith().list.stream({ key, count: 1n })) break;
    await expect.poll(() => cancelled, { timeout: 10_000 }).toContain(key);
    await expect(collect(apiWith().list.stream({ key }, { timeout: 50 }))).rejects.toEqual(coded("deadline-exceeded"));
  });

  test.each([undefined, gzip])("a reply over the limit is refused (compressor: $name)", async (compressor) => {
    const growing = await listen(
      node.connectNodeAdapter({
        routes: (router) =>
          router.service(Store, {
            get: () => ({ data: big }),
          }),
      }),
    );
    onTestFinished(() => growing.stop());
    await expect(
      apiWith({ url: growing.url, compressor, limits: { maxMessageBytes: 50_000 } }).get({}),
    ).rejects.toEqual(coded("resource-exhausted", /maxMessageBytes/));
  });

  test("a proxy reaches it through listed descriptors", async () => {
    const through = (descriptors) => {
      const outbound = connectOutbound({ url: stock.url, protocol, descriptors });
      const app = toHono(new Dispatcher({ name: "proxy", services: [mount("store", outbound)] }));
      return protoClient("store", Store, fetchOutbound({ url: "/", fetch: app.request }));
    };
    expect((await through([Store]).get({ key: "k" })).key).toBe("k");
    await expect(through([]).get({})).rejects.toEqual(coded("unimplemented", /list its service in descriptors/));
  });

  test("what cannot be carried says so", async () => {
    await expect(apiWith().sum(from([{}]))).rejects.toEqual(coded("unimplemented", /cannot carry client or two-way/));
    await expect(apiWith().get.send({})).rejects.toEqual(coded("unimplemented", /cannot carry a oneway/));
    const dest = connectOutbound({ url: stock.url, protocol });
    await expect(client("store", dest).get()).rejects.toEqual(coded("unimplemented", /encoding "superjson"/));
    await expect(jsonClient("store", dest).get()).rejects.toEqual(coded("unimplemented", /no descriptor for "get"/));
  });

  test("a foreign answer, a cut and a closed port are told apart", async () => {
    const broken = await listen((request, response) =>
      request.url.endsWith("Get") ? response.writeHead(502).end("<h1>Bad gateway</h1>") : request.socket.destroy(),
    );
    const api = apiWith({ url: broken.url });
    await expect(api.get({})).rejects.toEqual(coded("unavailable", /HTTP 502.*Bad gateway/));
    await expect(api.fail({})).rejects.toEqual(coded("unavailable", /may or may not/, "outcome-unknown"));
    await broken.stop();
    await expect.poll(() => api.get({}).catch((error) => error.reason)).toBe("not-delivered");
  });
});

describe.each(protocols)("our %s server on workerd", (protocol) => {
  const webTransport = protocol === "connect" ? web.createConnectTransport : web.createGrpcWebTransport;
  const nodeTransport = protocol === "connect" ? node.createConnectTransport : node.createGrpcWebTransport;
  const webClient = (options = {}) => createClient(Store, webTransport({ baseUrl: url, ...options }));
  const nodeClient = (options = {}) =>
    createClient(Store, nodeTransport({ baseUrl: url, httpVersion: "1.1", ...options }));
  const slow = { "rpc-service": "slow" };

  test.each(Object.keys(protoCases))("with our client, %s", (name) =>
    protoCases[name](undefined, connectOutbound({ url, protocol, descriptors: [Store] })),
  );

  test.each([{ useBinaryFormat: true }, { useBinaryFormat: false }, { useHttpGet: true }])(
    "a stock client's call goes through middleware, with Hono's context (%o)",
    async (options) => {
      let [head, trailers] = [new Headers(), new Headers()];
      const item = await webClient(options).get(
        { key: "é" },
        {
          headers: { token: "t", baggage: "user=ada" },
          timeoutMs: 20_000,
          onHeader: (given) => (head = given),
          onTrailer: (given) => (trailers = given),
        },
      );
      expect([item.key, head.get("seen"), trailers.get("last")]).toEqual(["é", `${protocol},t,ada,bound`, "word"]);
      expect(Number(head.get("time-left"))).toSatisfy((left: number) => left > 5000 && left <= 20_000);
      const error = await webClient(options)
        .fail({ code: "aborted", message: "é", details: [{ key: "why" }] })
        .catch((thrown) => thrown);
      expect([error.code, error.rawMessage, error.findDetails(ItemSchema)[0].key]).toEqual([Code.Aborted, "é", "why"]);
    },
  );

  test("a stock client streams both ways, compressed", async () => {
    const api = nodeClient({ sendCompression: node.compressionGzip, compressMinBytes: 1 });
    const key = "k".repeat(5000);
    expect((await api.get({ key })).key).toBe(key);
    expect((await collect(api.list({ key, count: 2n }))).map((item) => item.key)).toEqual([key, key]);
    expect((await api.sum(from([{ count: 1n }, { count: 2n }]))).count).toBe(3n);
    expect((await collect(api.chat(from([{ key: "a" }, { key: "b" }])))).map((item) => item.key)).toEqual(["A", "B"]);
  });

  test.each([undefined, node.compressionGzip])(
    "a request over the limit is refused (compression: $name)",
    (sendCompression) =>
      expect(nodeClient({ sendCompression }).get({ data: big })).rejects.toMatchObject({
        code: Code.ResourceExhausted,
        rawMessage: expect.stringMatching(/maxMessageBytes/),
      }),
  );

  test("a oneway handler outlives its receipt, and leaving a stream ends its handler", async () => {
    const [put, left] = [unique(), unique()];
    expect((await webClient().put({ key: put }, { headers: slow })).ack).toBe(true);
    for await (const _ of webClient().list({ key: left }, { headers: slow })) break;
    await expect.poll(events, { timeout: 10_000 }).toEqual(expect.arrayContaining([put, left]));
  });

  test("an error's reason reaches our client", () =>
    expect(
      protoClient("store", Store, connectOutbound({ url, protocol, headers: { token: "bad" } })).get({}),
    ).rejects.toEqual(coded("unauthenticated", /bad token/, "token")));
});

describe("plain HTTP", () => {
  const post = (headers: object, body = "{}", method = "Get") =>
    fetch(`${url}/isodispatch.test.Store/${method}`, {
      method: "POST",
      headers: { "content-type": "application/json", ...headers },
      body,
    });

  test.each([
    [{ token: "bad" }, "not JSON", 401, /bad token/],
    [{}, "not JSON", 400, /isodispatch\.test\.Item/],
    [{ "rpc-service": "slow", "connect-timeout-ms": "20" }, "{}", 504, /deadline_exceeded/],
    [{ "connect-timeout-ms": "soon" }, "{}", 400, /timeout/],
    [{ "content-encoding": "zstd" }, "{}", 501, /identity, gzip/],
    [{ "content-encoding": "gzip" }, "{}", 400, /not valid gzip/],
    [{ "content-type": "text/plain" }, "{}", 415, /send application\/proto/],
    [{ padding: "x".repeat(17_000) }, "{}", 429, /maxHeaderBytes/],
  ])("a bad request is refused with its cause (%#)", async (headers, body, status, text) => {
    const response = await post(headers, body);
    expect([response.status, await response.text()]).toEqual([status, expect.stringMatching(text)]);
  });

  test("GET does not reach a method with side effects", async () => {
    expect((await fetch(`${url}/isodispatch.test.Store/Put?encoding=json&message={}`)).status).toBe(405);
  });

  test("a service registered later is served, and only listed origins pass the preflight", async () => {
    const dispatcher = new Dispatcher({ name: "late" });
    const app = toConnect(dispatcher, { cors: { origins: ["https://listed.test"] } });
    const api = protoClient("store", Store, connectOutbound({ url: "/", fetch: app.request }));
    await expect(api.get({})).rejects.toEqual(coded("unimplemented", /HTTP 404/));
    dispatcher.register(store);
    expect((await api.get({ key: "k" })).key).toBe("k");
    const preflight = async (origin: string) =>
      (await app.request("/isodispatch.test.Store/Get", { method: "OPTIONS", headers: { origin } })).status;
    expect([await preflight("https://listed.test"), await preflight("https://other.test")]).toEqual([204, 403]);
  });
});

test.skipIf(lacks(chromiumPath, "Connect in Chromium", installChromium))(
  "a page calls our server and a stock one",
  async () => {
    const [browser, pages] = await Promise.all([launchChromium(), servePages("e2e/connect")]);
    onTestFinished(() => browser.close().then(() => pages.stop()));
    const page = await browser.newPage();
    await page.goto(`${pages.url}/connect-page`);
    for (const protocol of protocols) {
      const result = await page.evaluate((args) => globalThis.callServers(...args), [url, stock.url, protocol]);
      expect(result).toEqual([`${protocol},é,ada,bound`, "k", 2]);
    }
  },
);
