import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Hono } from "hono";
import {
  Context,
  client,
  createMessage,
  DispatchError,
  Dispatcher,
  entity,
  jsonClient,
  mount,
  procedure,
  service,
  withMiddleware,
} from "isodispatch";
import { connectOutbound } from "isodispatch/connect";
import { toConnect } from "isodispatch/connect/hono";
import { batchingFetchOutbound, fetchOutbound } from "isodispatch/fetch";
import { grpcInbound, grpcOutbound } from "isodispatch/grpc";
import { acceptBatches, toHono } from "isodispatch/hono";
import { openApiDocument } from "isodispatch/openapi";
import { portInbound, portOutbound } from "isodispatch/port";
import { protoClient, protoService } from "isodispatch/protobuf";
import { httpInbound } from "isodispatch/server";
import { thriftService } from "isodispatch/thrift";
import { websocketOutbound } from "isodispatch/websocket";
import { afterAll, beforeAll, beforeEach, describe, expect, onTestFinished, test } from "vitest";
import { deliverQueued, toQueued } from "../../src/queue/index.ts";
import { examplesOf } from "../docs/pages.ts";
import { root } from "../harness/bundle.ts";
import { Store } from "../proto/store_pb.ts";
import { Depot } from "../thrift/depot_thrift.ts";
import { bench, coded, dispatcherOf } from "./support.ts";

const ran = [];
const run = (_, ctx) => void ran.push(ctx.call.procedure);
const refuse = () => Promise.reject(new DispatchError("unauthenticated", "sign in"));
const internal = { internal: true };
const methods = {
  credit: procedure(internal, run),
  peek: procedure({ ...internal, readOnly: true }, run),
  items: procedure(internal, async function* (_, ctx) {
    yield run(_, ctx);
  }),
};
const vault = entity("vault", { state: () => ({}) }, { ...methods, open: () => "open" });
const refusal = { code: "permission-denied", reason: "internal-method" };
const sendCredit = (ctx, name = "vault") => client(name, ctx.outbox)("v").credit.send();

beforeEach(() => void ran.splice(0));

describe("no caller poses as an outbox", () => {
  const ports = new MessageChannel();
  const http = httpInbound({
    port: 0,
    app: (dest) =>
      new Hono().route("/connect", toConnect(server)).route("/rpc", toHono(dest, { batches: acceptBatches() })),
  });
  const [sockets, grpc] = [httpInbound({ port: 0, websocket: {} }), grpcInbound({ port: 0 })];
  const store = protoService("store", Store, new Proxy({}, { get: () => procedure(internal, run) }));
  const server = new Dispatcher({
    name: "server",
    services: [vault, store],
    inbounds: [http, sockets, grpc, portInbound(ports.port1)],
    onError() {},
  });
  beforeAll(() => server.start());
  afterAll(() => server.stop().finally(() => ports.port1.close()));

  const wires = {
    fetch: () => fetchOutbound({ url: `${http.url}/rpc` }),
    "a batch": () => batchingFetchOutbound({ url: `${http.url}/rpc` }),
    "a WebSocket": () => websocketOutbound({ url: sockets.url }),
    "a port": () => portOutbound(ports.port2),
    gRPC: () => grpcOutbound({ address: grpc.address }),
  };
  const ways = { "a direct call": () => server, mount: () => dispatcherOf([mount("vault", server)]), ...wires };

  test.each(Object.keys(ways))("by %s, even with all that a real delivery carries", async (name) => {
    const dest = ways[name]();
    const api = client("vault", dest)("v");
    expect(await api.open()).toBe("open");
    await Promise.all([api.credit(), api.peek()].map((call) => expect(call).rejects.toMatchObject(refusal)));
    await expect(jsonClient("vault", dest)("v").credit()).rejects.toMatchObject(refusal);
    await expect(Array.fromAsync(api.items.stream())).rejects.toMatchObject(refusal);
    await expect(api.credit.send()).rejects.toMatchObject(refusal);
    if (name in wires) {
      const sender = bench({}, { outbounds: { vault: dest } });
      await sender.inside(sendCredit);
      await sender.reaches({ waiting: 0, dead: 1 });
      expect((await sender.deadLetters())[0].error).toEqual(coded("permission-denied", "internal"));
    }
    expect(ran).toEqual([]);
  });

  test("by GET", async () => {
    const response = await fetch(`${http.url}/rpc/vault/peek`, { headers: { "rpc-shard-key": "v" } });
    expect([response.status, ran]).toEqual([403, []]);
  });

  test.each(["connect", "grpc-web"])("by %s", async (protocol) => {
    const api = protoClient("store", Store, connectOutbound({ url: `${http.url}/connect`, protocol }));
    await expect(api.get({})).rejects.toMatchObject({ code: "permission-denied" });
    expect(ran).toEqual([]);
  });

  test.each([
    ["another method, even under its own id", "peek", (ctx) => ({ id: ctx.call.id })],
    ["a method of the same name and address", "credit", () => ({})],
  ])("by a handler that an outbox called, and that passes { ctx } to %s", async (_, name, optionsOf) => {
    const credit = (_, ctx) => client("vault", server)("v")[name](undefined, { ctx, ...optionsOf(ctx) });
    const { inside, reaches, deadLetters } = bench({}, {}, { credit });
    await inside((ctx) => sendCredit(ctx, "e"));
    await reaches({ waiting: 0, dead: 1 });
    expect([(await deadLetters())[0].error, ran]).toEqual([coded("permission-denied", "internal"), []]);
  });

  test("by a queue of another kind", async () => {
    const message = createMessage({ service: "vault", procedure: "credit", address: "v", encoding: "json" });
    const queued = await toQueued(new Context(), message, server.limits);
    expect([await deliverQueued(server, queued, 1, 10_000), ran]).toMatchObject([refusal, []]);
  });
});

test("an outbox reaches an internal method past guards and authorize, and any other only through them", async () => {
  const guarded = entity(
    "vault",
    { state: () => ({}), use: [refuse], authorize: () => false },
    { ...methods, open: run },
  );
  const plain = service("plain", { credit: procedure({ ...internal, use: [refuse] }, run) }, { use: [refuse] });
  const far = dispatcherOf([guarded, plain]);
  const { dispatcher, inside, reaches } = bench({ outbox: { isFinal: () => true } }, { outbounds: { vault: far } });
  dispatcher.register(mount("plain", far));
  await inside(async (ctx) => {
    await client("vault", ctx.outbox)("v").open.send();
    for (const name of ["vault", "plain"]) await sendCredit(ctx, name);
  });
  await reaches({ waiting: 0, dead: 1 });
  expect(ran).toEqual(["credit", "credit"]);
});

test("a Thrift method cannot be internal, and says so", () => {
  const depot = thriftService("depot", Depot, { header: procedure(internal, run) });
  expect(() => dispatcherOf([depot])).toThrow("cannot be internal");
});

test("the manual's middleware lets an outbox, and nobody else, reach an internal method over HTTP", async () => {
  const folder = mkdtempSync(join(root, "e2e/.docs-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const { code } = examplesOf("docs/entities.md").find(({ code }) => code.startsWith("// trust.ts"));
  writeFileSync(join(folder, "trust.ts"), code);
  const { vouch, trust } = await import(join(folder, "trust.ts"));

  const http = httpInbound({ port: 0 });
  await dispatcherOf([vault], { inbounds: [http], middleware: { inbound: [trust((given) => given === "s")] } }).start();
  const outboundWith = (secret: string) => withMiddleware(fetchOutbound({ url: http.url }), [vouch(secret)]);
  await expect(client("vault", outboundWith("s"))("v").credit()).rejects.toMatchObject(refusal);
  for (const [secret, dead] of Object.entries({ wrong: 1, s: 0 })) {
    const { inside, reaches } = bench({}, { outbounds: { vault: outboundWith(secret) } });
    await inside(sendCredit);
    await reaches({ waiting: 0, dead });
  }
  expect(ran).toEqual(["credit"]);
});

test("an internal method is in no OpenAPI document, and no error lists it", async () => {
  const dispatcher = dispatcherOf([vault]);
  expect(Object.keys(openApiDocument(dispatcher).paths)).toEqual(["/vault/open"]);
  const error = await client("vault", dispatcher)("v").missing().catch(String);
  expect(error).toContain("missing");
  expect(error).not.toContain("credit");
});
