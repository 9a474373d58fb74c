import {
  Context,
  client,
  createMessage,
  type Dest,
  errorCodes,
  jsonClient,
  rawClient,
  Sink,
  service,
} from "isodispatch";
import { gzip } from "isodispatch/compression";
import { fetchOutbound } from "isodispatch/fetch";
import { grpcInbound, grpcOutbound } from "isodispatch/grpc";
import { findDetails, protoClient } from "isodispatch/protobuf";
import { httpInbound } from "isodispatch/server";
import { snappy } from "isodispatch/snappy";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { coded } from "../../src/test-support.ts";
import { collect, from, unique } from "../behaviour/check.ts";
import { suiteDispatcher } from "../behaviour/services.ts";
import { chromiumPath, installChromium, launchChromium, servePages } from "../harness/browser.ts";
import { lacks } from "../harness/programs.ts";
import { type Server, startServer } from "../harness/servers.ts";
import { ItemSchema, Store } from "../proto/store_pb.ts";
import { expectDeadlineAborts, goPath, installGo, startGoPeer } from "./go-peer.ts";

const item = { key: "é", count: "4611686018427387904", data: "AAH/" };
// A zero byte and a line feed: Go puts binary details into a header as they are.
const details = [{ key: "a", data: "AAo=" }, { count: "2" }];

describe.skipIf(lacks(goPath, "calls with real yarpc-go", installGo))("yarpc-go", () => {
  let go: Awaited<ReturnType<typeof startGoPeer>>;
  let workerd: Server;
  let toGo: Record<string, Dest>;
  const [http, grpc] = [httpInbound({ port: 0 }), grpcInbound({ port: 0 })];
  const hop = service("hop", {
    async onward({ transport }, ctx) {
      const ours = ctx.timeLeft;
      await new Promise((resolve) => setTimeout(resolve, 100));
      return { ours, next: (await jsonClient("gopeer", toGo[transport]).details({}, { ctx })).timeLeft };
    },
  });
  const dispatcher = suiteDispatcher({ services: [hop], inbounds: [http, grpc] });

  beforeAll(async () => {
    [go, workerd] = await Promise.all([startGoPeer(), startServer("workerd"), dispatcher.start()]);
    toGo = { http: fetchOutbound({ url: go.url }), grpc: grpcOutbound({ address: go.addresses.grpc }) };
  }, 600_000);
  afterAll(() => Promise.all([toGo.grpc.stop(), go.stop(), workerd.stop(), dispatcher.stop()]));

  describe.each([
    ["http", "Node"],
    ["http", "workerd"],
    ["grpc", "Node"],
  ])("Go calls us over %s on %s", (transport, runtime) => {
    const target = () => (transport === "grpc" ? grpc.address : runtime === "Node" ? http.url : `${workerd.url}/rpc`);
    const call = (order: object) => go.call({ transport, target: target(), service: "suite", ...order });

    test("in raw, JSON and both forms of proto", async () => {
      expect((await call({ service: "bytes", procedure: "reverse", encoding: "raw", body: "AAH/" })).body).toBe("/wEA");
      expect((await call({ procedure: "echo", body: { a: ["é", 1] } })).body).toEqual({ a: ["é", 1] });
      for (const encoding of ["proto", "proto-json"])
        expect((await call({ service: "store", procedure: "Get", encoding, body: item })).body).toEqual(item);
    });

    test("with headers both ways", async () => {
      const { body } = await call({
        procedure: "details",
        body: {},
        address: "shard",
        headers: { Token: "t", ...(transport === "http" && { name: "é日" }) },
      });
      expect(body).toMatchObject({
        caller: "gocaller",
        transport,
        address: "shard",
        headers: { token: "t", ...(transport === "http" && { name: "é日" }) },
      });
      expect((await call({ procedure: "respond", body: { value: "v" } })).headers).toMatchObject({ "x-answer": "v" });
    });

    test("and gets every error code, a reason and details", async () => {
      for (const code of errorCodes)
        expect((await call({ procedure: "fail", body: { code, message: "é\nwhy" } })).error).toMatchObject({
          code,
          message: "é\nwhy",
        });
      expect((await call({ procedure: "missing", body: {} })).error).toMatchObject({
        code: "unimplemented",
        name: "procedure-not-implemented",
      });
      // Over gRPC, Go reads details only in binary.
      for (const encoding of transport === "http" ? ["proto", "proto-json"] : ["proto"]) {
        const { error } = await call({
          service: "store",
          procedure: "Fail",
          encoding,
          body: { code: "aborted", message: "why", details },
        });
        expect(error).toMatchObject({ code: "aborted", message: "why", details });
      }
    });

    test("and its deadline aborts the handler", async () => {
      await expectDeadlineAborts(call);
    });

    if (transport === "http") {
      test("oneway", async () => {
        const key = unique();
        expect(
          await call({
            service: "store",
            procedure: "Put",
            encoding: "proto",
            kind: "oneway",
            body: { key, count: 7 },
          }),
        ).toEqual({});
        expect(await call({ procedure: "note", kind: "oneway", body: { key, value: 8 } })).toEqual({});
        await expect
          .poll(
            async () =>
              (await call({ service: "store", procedure: "Get", encoding: "proto", body: { key } })).body.count,
          )
          .toBe("7");
        expect((await call({ procedure: "read", body: key })).body).toBe(8);
      });
      return;
    }
    test.each(["proto", "proto-json"])("with each kind of stream in %s", async (encoding) => {
      const stream = async (procedure: string, body: object[]) =>
        (await call({ service: "store", kind: "stream", encoding, procedure, body })).body;
      expect(await stream("List", [{ count: 2 }])).toEqual([{ count: "1" }, { count: "2" }]);
      expect(await stream("Sum", [{ count: 2 }, {}, { count: 3 }])).toEqual([{ count: "5" }]);
      expect(await stream("Chat", [{ key: "a" }, { key: "b" }])).toEqual([{ key: "A" }, { key: "B" }]);
    });
    test("with gzip", async () => {
      expect((await call({ transport: "grpc-gzip", procedure: "echo", body: "x".repeat(50_000) })).body).toHaveLength(
        50_000,
      );
    });
  });

  describe.each(["http", "grpc"])("we call Go over %s", (transport) => {
    const api = () => jsonClient("gopeer", toGo[transport], { caller: "ts" });
    const stores = () => [false, true].map((json) => protoClient("store", Store, toGo[transport], { json }));

    test("in raw, JSON and both forms of proto", async () => {
      expect([...(await rawClient("gopeer", toGo[transport]).reverse(Uint8Array.of(0, 1, 255)))]).toEqual([255, 1, 0]);
      expect(await api().echo({ a: ["é", 1] })).toEqual({ a: ["é", 1] });
      for (const store of stores())
        expect(await store.get({ key: "é", count: 2n ** 62n })).toMatchObject({ key: "é", count: 2n ** 62n });
    });

    test("with headers both ways", async () => {
      let answer: string;
      const onHeaders = (headers) => {
        answer = headers.get("x-answer");
      };
      const seen = await api().details(
        {},
        { headers: { Token: "t" }, address: "a", routingKey: "k", routingDelegate: "d", onHeaders },
      );
      expect([seen, answer]).toMatchObject([
        { caller: "ts", transport, address: "a", routingKey: "k", routingDelegate: "d", headers: { token: "t" } },
        "from go",
      ]);
    });

    test("and get every error code, a reason and details", async () => {
      for (const code of errorCodes)
        await expect(api().fail({ code, message: "é why" })).rejects.toEqual(coded(code, /^é why$/, "on-purpose"));
      await expect(api().missing({})).rejects.toEqual(coded("unimplemented", /unrecognized procedure/));
      await expect(client("gopeer", toGo[transport]).echo({})).rejects.toEqual(
        coded("invalid-argument", /expected encoding "json"/),
      );
      const malformed = createMessage({
        service: "store",
        procedure: "isodispatch.test.Store::Get",
        encoding: "proto",
        body: Sink.bytes(Uint8Array.of(10, 9)),
      });
      await expect(toGo[transport].call(new Context(), malformed)).rejects.toEqual(coded("invalid-argument"));
      for (const [index, store] of stores().entries()) {
        // Over gRPC, Go answers OK to this JSON call, and over HTTP it sends binary ones in a way that Node cannot read.
        const expected =
          transport === "grpc" && index === 1 ? coded("unknown", /server lost its code/) : coded("aborted", /^why$/);
        const kept = (transport === "grpc") === (index === 0) ? [{ key: "a" }, { count: 2n }] : [];
        const error = await store
          .fail({ code: "aborted", message: "why", details: [{ key: "a", data: Uint8Array.of(0, 10) }, { count: 2n }] })
          .catch((error) => error);
        expect([error, findDetails(error, ItemSchema)]).toMatchObject([expected, kept]);
      }
    });

    test("and an abort reaches its handler", async () => {
      const [key, controller] = [unique(), new AbortController()];
      const call = api()
        .hang({ key }, { signal: controller.signal })
        .catch((error) => error);
      await expect.poll(() => api().read({ key })).toEqual({ value: "started" });
      controller.abort();
      expect(await call).toEqual(coded("cancelled"));
      await expect.poll(() => api().read({ key })).toEqual({ value: "aborted" });
    });

    test("and a deadline shrinks from Go through us to Go", async () => {
      const { body } = await go.call({
        transport,
        target: transport === "grpc" ? grpc.address : http.url,
        service: "hop",
        procedure: "onward",
        body: { transport },
        timeout: 5000,
      });
      expect(body.ours).toBeLessThanOrEqual(5000);
      expect(body.ours - body.next).toBeGreaterThanOrEqual(95);
      expect(body.next).toBeGreaterThan(1000);
    });

    if (transport === "http") {
      test("oneway", async () => {
        const [one, two] = [unique(), unique()];
        await Promise.all([api().note.send({ key: one, value: 1 }), stores()[0].put({ key: two, count: 2n })]);
        await expect
          .poll(() => Promise.all([api().read({ key: one }), api().read({ key: two })]))
          .toEqual([{ value: 1 }, { value: 2 }]);
      });
      return;
    }
    test("with each kind of stream", async () => {
      for (const store of stores()) {
        expect(await collect(store.list.stream({ count: 2n }))).toMatchObject([{ count: 1n }, { count: 2n }]);
        expect((await store.sum(from([{ count: 2n }, {}, { count: 3n }]))).count).toBe(5n);
        expect(await collect(store.chat.stream(from([{ key: "a" }, { key: "b" }])))).toMatchObject([
          { key: "A" },
          { key: "B" },
        ]);
      }
    });
    test("with gzip", async () => {
      const outbound = grpcOutbound({ address: go.addresses.grpc, compressor: gzip });
      onTestFinished(() => outbound.stop());
      expect((await jsonClient("gopeer", outbound).echo({ text: "x".repeat(50_000) })).text).toHaveLength(50_000);
    });
  });

  test("Go reads our snappy, and we read its", async () => {
    const plain = Buffer.concat([
      Buffer.alloc(100_000, "abc"),
      Buffer.from(Uint8Array.from({ length: 100_000 }, () => Math.random() * 256)),
    ]);
    const repacked = await rawClient("gopeer", toGo.http).resnappy(await snappy.compress(plain));
    expect(Buffer.compare(await snappy.decompress(repacked, plain.length), plain)).toBe(0);
  });

  test.skipIf(lacks(chromiumPath, "a page that calls Go", installChromium))("a page in Chromium calls Go", async () => {
    const [browser, pages] = await Promise.all([launchChromium(), servePages("e2e/yarpc")]);
    onTestFinished(() => Promise.all([browser.close(), pages.stop()]));
    const page = await browser.newPage();
    await page.goto(`${pages.url}/yarpc-page`);
    expect(await page.evaluate((url) => callGo(url), go.url)).toEqual({
      json: { text: "é" },
      raw: [2, 1],
      proto: "k",
      header: "from go",
      oneway: "sent",
      failures: [
        ["aborted", "why", ["a"]],
        ["aborted", "why", ["a"]],
      ],
    });
  });
});
