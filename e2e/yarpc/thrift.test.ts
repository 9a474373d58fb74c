import { Dispatcher, jsonClient, mount, rawClient } from "isodispatch";
import { Configurator } from "isodispatch/config";
import { fetchOutbound } from "isodispatch/fetch";
import { grpcInbound, grpcOutbound } from "isodispatch/grpc";
import { protoClient } from "isodispatch/protobuf";
import { httpInbound } from "isodispatch/server";
import { tchannelInbound, tchannelOutbound, tchannelSpec } from "isodispatch/tchannel";
import { thriftClient } from "isodispatch/thrift";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { coded } from "../../src/test-support.ts";
import { unique } from "../behaviour/check.ts";
import { depot } from "../behaviour/depot.ts";
import { suiteDispatcher } from "../behaviour/services.ts";
import { chromiumPath, installChromium, launchChromium, servePages } from "../harness/browser.ts";
import { lacks } from "../harness/programs.ts";
import { Store } from "../proto/store_pb.ts";
import { Depot } from "../thrift/depot_thrift.ts";
import { expectDeadlineAborts, goPath, installGo, startGoPeer } from "./go-peer.ts";

const mebibyte = Uint8Array.from({ length: 2 ** 20 }, (_, n) => n % 251);
const base64 = Buffer.from(mebibyte).toString("base64");

describe.skipIf(lacks(goPath, "Thrift and TChannel with real yarpc-go", installGo))("yarpc-go", () => {
  let go: Awaited<ReturnType<typeof startGoPeer>>;
  let toGo: Record<string, ReturnType<typeof tchannelOutbound>>;
  const inbounds = {
    http: httpInbound({ port: 0 }),
    grpc: grpcInbound({ port: 0 }),
    tchannel: tchannelInbound({ port: 0 }),
  };
  const dispatcher = suiteDispatcher({ services: [depot], inbounds: Object.values(inbounds) });
  const callUs = (transport: string, order: object) =>
    go.call({ transport, target: inbounds[transport].address ?? inbounds.http.url, ...order });
  beforeAll(async () => {
    [go] = await Promise.all([startGoPeer(), dispatcher.start()]);
    toGo = {
      http: fetchOutbound({ url: go.url }),
      grpc: grpcOutbound({ address: go.addresses.grpc }),
      tchannel: tchannelOutbound({ address: go.addresses.tchannel }),
    };
  }, 600_000);
  afterAll(() => Promise.all([toGo.grpc.stop(), toGo.tchannel.stop(), dispatcher.stop()]).then(() => go.stop()));

  describe.each(["http", "grpc", "tchannel"])("Thrift over %s", (transport) => {
    test.each(["thrift", "thrift-enveloped"])("Go calls us in %s", async (encoding) => {
      const call = (procedure: string, body: unknown, rest = {}) =>
        callUs(transport, { service: "gopeer", encoding, procedure, body, ...rest });
      const crate = {
        key: "é",
        count: 7,
        data: base64,
        inner: [{ key: "in", limit: 1, color: "BLUE" }],
        shelves: { 1: ["a"] },
        label: { code: 4 },
      };
      expect((await call("ping", null)).body).toBe("pong");
      expect((await call("echo", crate)).body).toEqual({ ...crate, limit: 16, color: "GREEN" });
      expect(await call("header", "token", { headers: { Token: "t" } })).toMatchObject({
        body: "t",
        headers: { "x-answer": "seen" },
      });
      expect((await call("fail", "missing")).body).toEqual({
        missing: { message: "no such crate", tries: 3 },
        refused: null,
      });
      expect((await call("fail", "refused")).body).toEqual({ missing: null, refused: { level: 2 } });
      // Stock TChannel clients need an error frame here, and that has no room for this code.
      expect([(await call("fail", "coded")).error, (await call("fail", "no")).error]).toMatchObject([
        { code: transport === "tchannel" ? "internal" : "aborted", message: "why" },
        undefined,
      ]);
      expect((await call("hang", null, { timeout: 300 })).error.code).toBe("deadline-exceeded");
      if (transport !== "http") return;
      expect(await call("note", encoding, { kind: "oneway" })).toEqual({});
      await expect.poll(async () => (await call("noted", encoding)).body).toBe(true);
    });

    test.each([false, true])("we call Go, enveloped: %s", async (enveloped) => {
      const api = thriftClient("gopeer", Depot, toGo[transport], { enveloped });
      const crate = {
        key: "é",
        count: -(2n ** 63n),
        tags: new Set(["a"]),
        shelves: new Map([[1, ["a"]]]),
        label: { text: "t" },
        limit: 1,
        color: 6,
      };
      expect([await api.ping(), await api.echo({ crate })]).toEqual(["pong", crate]);
      expect(Buffer.compare((await api.echo({ crate: { key: "", data: mebibyte } })).data, mebibyte)).toBe(0);
      let answer: string;
      expect([
        await api.header(
          { name: "token" },
          {
            headers: { Token: "t" },
            onHeaders: (headers) => {
              answer = headers.get("x-answer");
            },
          },
        ),
        answer,
      ]).toEqual(["t", "seen"]);
      await expect(api.fail({ how: "missing" })).rejects.toMatchObject({
        code: "not-found",
        reason: "Missing",
        message: "no such crate",
        data: { tries: 3n },
      });
      await expect(api.fail({ how: "refused" })).rejects.toMatchObject({
        code: "failed-precondition",
        reason: "Refused",
        data: { level: 2 },
      });
      // Over TChannel, Go sends this as a bare error frame, which has no code for it.
      await expect(api.fail({ how: "coded" })).rejects.toEqual(
        coded(transport === "tchannel" ? "internal" : "aborted", /why/),
      );
      await expect(api.hang({}, { timeout: 300 })).rejects.toEqual(coded("deadline-exceeded"));
      if (transport !== "http") return;
      const key = unique();
      await api.note({ key });
      await expect.poll(() => api.noted({ key })).toBe(true);
    });
  });

  test("Go calls us over TChannel in raw, JSON and proto", async () => {
    const call = (order: object) => callUs("tchannel", { service: "suite", ...order });
    expect((await call({ service: "bytes", procedure: "reverse", encoding: "raw", body: base64 })).body).toBe(
      Buffer.from(mebibyte.toReversed()).toString("base64"),
    );
    expect((await call({ procedure: "echo", body: base64 })).body).toBe(base64);
    for (const encoding of ["proto", "proto-json"])
      expect((await call({ service: "store", procedure: "Get", encoding, body: { data: base64 } })).body).toEqual({
        data: base64,
      });
    expect(
      (await call({ procedure: "details", body: {}, address: "shard", headers: { Token: "é" } })).body,
    ).toMatchObject({ caller: "gocaller", transport: "tchannel", address: "shard", headers: { token: "é" } });
    expect((await call({ procedure: "respond", body: { value: "v" } })).headers).toEqual({ "x-answer": "v" });
    expect((await call({ procedure: "fail", body: { code: "data-loss", message: "é" } })).error).toMatchObject({
      code: "data-loss",
      message: "é",
    });
    await expectDeadlineAborts(call);
  });

  test.each(["none", "crc32", "crc32c"])(
    "we call Go over TChannel in raw, JSON and proto, with checksum %s",
    async (checksum) => {
      const caller = await new Configurator({ transports: [tchannelSpec()] }).dispatcher(`
name: ts
outbounds:
  gopeer: { unary: { tchannel: { peer: "${go.addresses.tchannel}", checksum: ${checksum} } } }
  store: { tchannel: { round-robin: { peers: ["${go.addresses.tchannel}"] } } }
`);
      onTestFinished(() => caller.stop());
      const api = jsonClient("gopeer", caller.outbound("gopeer"));
      await toGo.tchannel.ping();
      expect(
        Buffer.compare(await rawClient("gopeer", caller.outbound("gopeer")).reverse(mebibyte), mebibyte.toReversed()),
      ).toBe(0);
      expect((await api.echo({ base64 })).base64).toBe(base64);
      expect(
        Buffer.compare(
          (await protoClient("store", Store, caller.outbound("store")).get({ data: mebibyte })).data,
          mebibyte,
        ),
      ).toBe(0);
      expect(await api.details({}, { headers: { Token: "é" }, address: "a", routingKey: "k" })).toMatchObject({
        caller: "ts",
        address: "a",
        routingKey: "k",
        headers: { token: "é" },
      });
      await expect(api.fail({ code: "data-loss", message: "é" })).rejects.toEqual(
        coded("data-loss", /^é$/, "on-purpose"),
      );
      await expect(api.missing({})).rejects.toEqual(coded("invalid-argument", /unrecognized procedure/));
      await expect(api.hang({ key: "timed" }, { timeout: 200 })).rejects.toEqual(coded("deadline-exceeded"));
      const [key, controller] = [unique(), new AbortController()];
      const call = api.hang({ key }, { signal: controller.signal }).catch((error) => error.code);
      await expect.poll(() => api.read({ key })).toEqual({ value: "started" });
      controller.abort();
      await expect.poll(async () => [await call, await api.read({ key })]).toEqual(["cancelled", { value: "aborted" }]);
    },
  );

  test.skipIf(lacks(chromiumPath, "a page that calls Thrift", installChromium))(
    "a page calls Go's Thrift on TChannel, through a bridge that has no IDL",
    async () => {
      const inbound = httpInbound({ port: 0, cors: { origins: ["*"] } });
      const bridge = new Dispatcher({
        name: "bridge",
        services: [mount("gopeer", toGo.tchannel)],
        inbounds: [inbound],
      });
      const [browser, pages] = await Promise.all([launchChromium(), servePages("e2e/yarpc"), bridge.start()]);
      onTestFinished(() => browser.close().then(() => Promise.all([pages.stop(), bridge.stop()])));
      const page = await browser.newPage();
      await page.goto(`${pages.url}/thrift-page`);
      expect(await page.evaluate((url) => callDepot(url), inbound.url)).toEqual([
        { key: "é", count: 2n ** 62n, limit: 16, color: 5 },
        ["not-found", { message: "no such crate", tries: 3n }],
      ]);
    },
  );
});
