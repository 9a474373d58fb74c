import { DispatchError, Dispatcher, jsonClient, rawService, service } from "isodispatch";
import { tchannelInbound, tchannelOutbound } from "isodispatch/tchannel";
import { thriftClient } from "isodispatch/thrift";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { coded } from "../../src/test-support.ts";
import { depot } from "../behaviour/depot.ts";
import { lacks } from "../harness/programs.ts";
import { Depot } from "../thrift/depot_thrift.ts";
import { goPath, installGo, startGoPeer } from "./go-peer.ts";

const [unexpected, badRequest] = [5, 6];
const base64 = (text: string) => Buffer.from(text, "latin1").toString("base64");
/** The arguments of `Depot::fail`: a string in field 1. */
const failWith = (how: string) => base64(`\x0b\0\x01\0\0\0${String.fromCharCode(how.length)}${how}\0`);

describe.skipIf(lacks(goPath, "errors with a stock tchannel-go client", installGo))("errors over TChannel", () => {
  let go: Awaited<ReturnType<typeof startGoPeer>>;
  const inbound = tchannelInbound({ port: 0 });
  const plain = service("plain", {
    echo: (value) => value,
    unsendable: () => ({ count: 1n }),
    fail() {
      throw new DispatchError("not-found", "no such é", { reason: "gone" });
    },
  });
  const services = [plain, depot, rawService("bytes", { echo: (bytes) => bytes })];
  const dispatcher = new Dispatcher({ name: "us", services, inbounds: [inbound], onError() {} });
  beforeAll(async () => {
    [go] = await Promise.all([startGoPeer(), dispatcher.start()]);
  }, 600_000);
  afterAll(() => Promise.all([go.stop(), dispatcher.stop()]));

  const stock = (order: object) =>
    go.control.stockCall({ target: inbound.address, service: "plain", format: "json", body: {}, ...order });
  const thrift = { service: "gopeer", procedure: "Depot::fail", format: "thrift" };

  test("a stock JSON client reads a result, and a handler's code and message", async () => {
    expect(await stock({ procedure: "echo", body: { a: 1 } })).toEqual({ body: { a: 1 } });
    expect(await stock({ procedure: "fail" })).toEqual({ application: { type: "not-found", message: "no such é" } });
  });

  test.each([
    ["an unknown procedure", { procedure: "missing", arg3: "" }, /unrecognized procedure "missing"/],
    ["an unknown raw procedure", { service: "bytes", procedure: "missing", format: "raw", arg3: "" }, /unrecognized/],
    ["an unknown Thrift method", { ...thrift, procedure: "Depot::missing", arg3: "AA==" }, /unrecognized procedure/],
    ["an unknown service", { service: "nobody", procedure: "echo", arg3: "" }, /unrecognized service name "nobody"/],
    ["no procedure", { procedure: "", arg3: "" }, /missing procedure/],
    ["an empty JSON body", { procedure: "echo", arg3: "" }, /failed to decode "json" request body/],
    ["a body that is not JSON", { procedure: "echo", arg3: base64("{") }, /failed to decode "json" request body/],
    ["a body that is not Thrift", { ...thrift, arg3: base64("\x0b") }, /thrift/i],
    ["the wrong encoding", { procedure: "echo", format: "thrift", arg3: "AA==" }, /expected encoding "json"/],
    ["a result that is not JSON", { procedure: "unsendable", arg3: base64("{}") }, /failed to encode "json" response/],
  ])("a stock client gets a bad-request frame for %s", async (_, order, message) => {
    expect(await stock(order)).toEqual({ frame: badRequest, message: expect.stringMatching(message) });
  });

  test("a stock Thrift client gets a failed handler's message, and a declared exception as a body", async () => {
    expect(await stock({ ...thrift, arg3: failWith("coded") })).toEqual({ frame: unexpected, message: "why" });
    const { application } = await stock({ ...thrift, arg3: failWith("missing") });
    expect(Buffer.from(application, "base64").toString()).toContain("no such crate");
  });

  test("yarpc-go keeps a JSON handler's code and reason, and reads a frame as from its own servers", async () => {
    const errorOf = async (procedure: string) =>
      (await go.call({ transport: "tchannel", target: inbound.address, service: "plain", procedure, body: {} })).error;
    expect(await errorOf("fail")).toMatchObject({ code: "not-found", message: "no such é", name: "gone" });
    expect(await errorOf("missing")).toMatchObject({
      code: "invalid-argument",
      message: expect.stringContaining('unrecognized procedure "missing"'),
    });
  });

  test("our own client keeps every code", async () => {
    const outbound = tchannelOutbound({ address: inbound.address });
    onTestFinished(() => outbound.stop());
    await expect(jsonClient("plain", outbound).missing()).rejects.toEqual(coded("unimplemented"));
    await expect(thriftClient("gopeer", Depot, outbound).fail({ how: "coded" })).rejects.toEqual(coded("aborted"));
  });
});
