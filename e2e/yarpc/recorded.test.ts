// Bytes that real yarpc-go sent, so that this much is checked without Go. RECORD=1 records them again.
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { jsonClient, rawClient } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import { findDetails, protoClient } from "isodispatch/protobuf";
import { httpInbound } from "isodispatch/server";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { suiteDispatcher } from "../behaviour/services.ts";
import { ItemSchema, Store } from "../proto/store_pb.ts";
import { startGoPeer } from "./go-peer.ts";
import { listenRaw, record } from "./recording.ts";

const file = new URL("./recorded.json", import.meta.url);

/** What Go is asked to send, and what our answer must hold. */
const goCalls = {
  raw: [{ service: "bytes", procedure: "reverse", encoding: "raw", body: "YWJj" }, /^HTTP\/1.1 200.*\r\n\r\ncba$/s],
  json: [
    { service: "suite", procedure: "details", body: {}, address: "shard", headers: { token: "é" } },
    /"caller":"gocaller".*"headers":{.*"token":"é".*"address":"shard"/s,
  ],
  proto: [
    { service: "store", procedure: "Get", encoding: "proto", body: { key: "abc" } },
    /application\/x-protobuf.*\r\n\r\n\n.abc$/s,
  ],
  oneway: [
    { service: "store", procedure: "Put", encoding: "proto", kind: "oneway", body: { key: "k" } },
    /^HTTP\/1.1 200.*rpc-status: success/is,
  ],
  error: [
    { service: "suite", procedure: "fail", body: { code: "not-found", message: "why" } },
    /^HTTP\/1.1 404.*rpc-error-code: not-found.*rpc-error-message: why/is,
  ],
};

/** What we ask of Go, and what we must make of its answer. */
const ourCalls = {
  raw: [async (dest) => [...(await rawClient("gopeer", dest).reverse(Uint8Array.of(1, 2)))], [2, 1]],
  json: [(dest) => jsonClient("gopeer", dest).echo({ a: "é" }), { a: "é" }],
  proto: [async (dest) => (await protoClient("store", Store, dest).get({ count: 9n })).count, 9n],
  error: [
    (dest) =>
      jsonClient("gopeer", dest)
        .fail({ code: "data-loss", message: "é" })
        .catch((error) => [error.code, error.message, error.reason]),
    ["data-loss", "é", "on-purpose"],
  ],
  details: [
    (dest) =>
      protoClient("store", Store, dest, { json: true })
        .fail({ code: "aborted", details: [{ key: "d" }] })
        .catch((error) => findDetails(error, ItemSchema)[0].key),
    "d",
  ],
};

const inbound = httpInbound({ port: 0 });
const dispatcher = suiteDispatcher({ inbounds: [inbound] });
let recorded: Record<"requests" | "responses", Record<string, string>>;

beforeAll(async () => {
  await dispatcher.start();
  if (process.env.RECORD) {
    const go = await startGoPeer();
    const fresh = { requests: {}, responses: {} };
    for (const [name, [order]] of Object.entries(goCalls)) {
      fresh.requests[name] = (
        await record(inbound.url, (target) => go.call({ transport: "http", target, ...order }))
      ).request;
    }
    for (const [name, [call]] of Object.entries(ourCalls))
      fresh.responses[name] = (await record(go.url, (url) => call(fetchOutbound({ url })))).response;
    await go.stop();
    writeFileSync(file, `${JSON.stringify(fresh, null, 2)}\n`);
  }
  recorded = JSON.parse(readFileSync(file, "utf8"));
}, 600_000);
afterAll(() => dispatcher.stop());

test.each(Object.keys(goCalls))("we answer Go's %s request", async (name) => {
  const socket = connect(Number(new URL(inbound.url).port), "127.0.0.1").setEncoding("utf8");
  onTestFinished(() => void socket.destroy());
  let answer = "";
  socket
    .on("data", (text) => {
      answer += text;
    })
    .write(recorded.requests[name], "latin1");
  await expect.poll(() => answer, { timeout: 10_000 }).toMatch(goCalls[name][1]);
});

test.each(Object.keys(ourCalls))("we read Go's %s response", async (name) => {
  const server = await listenRaw((socket) =>
    once(socket, "data").then(
      () => socket.write(recorded.responses[name], "latin1"),
      () => {},
    ),
  );
  onTestFinished(server.stop);
  expect(await ourCalls[name][0](fetchOutbound({ url: server.url }))).toEqual(ourCalls[name][1]);
});
