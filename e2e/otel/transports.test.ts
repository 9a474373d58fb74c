import { SpanKind } from "@opentelemetry/api";
import { BasicTracerProvider, InMemorySpanExporter, SimpleSpanProcessor } from "@opentelemetry/sdk-trace-base";
import { Hono } from "hono";
import { type Channel, Dispatcher, withMiddleware } from "isodispatch";
import { connectOutbound } from "isodispatch/connect";
import { toConnect } from "isodispatch/connect/hono";
import { etpInbound, etpOutbound } from "isodispatch/etp";
import { batchingFetchOutbound, fetchOutbound } from "isodispatch/fetch";
import { grpcInbound, grpcOutbound } from "isodispatch/grpc";
import { acceptBatches, toHono } from "isodispatch/hono";
import { traceCalls } from "isodispatch/otel";
import { portInbound, portOutbound } from "isodispatch/port";
import { protoClient, protoService } from "isodispatch/protobuf";
import { httpInbound } from "isodispatch/server";
import { tchannelInbound, tchannelOutbound } from "isodispatch/tchannel";
import { websocketOutbound } from "isodispatch/websocket";
import { afterAll, beforeAll, expect, test } from "vitest";
import { Store } from "../proto/store_pb.ts";

const exporter = new InMemorySpanExporter();
const tracerProvider = new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
const tracing = traceCalls({ tracerProvider });

const [ports, etpPorts] = [new MessageChannel(), new MessageChannel()];
const channelOver = (port: MessagePort): Channel => ({
  send: (data) => port.postMessage(data),
  receive: (onMessage) => port.on("message", onMessage),
  close: () => port.close(),
});
const http = httpInbound({
  port: 0,
  app: (dest) =>
    new Hono().route("/connect", toConnect(dispatcher)).route("/rpc", toHono(dest, { batches: acceptBatches() })),
});
const sockets = httpInbound({ port: 0, websocket: {} });
const [grpc, tchannel] = [grpcInbound({ port: 0 }), tchannelInbound({ port: 0 })];
const dispatcher = new Dispatcher({
  name: "server",
  services: [protoService("store", Store, { get: (item) => item })],
  inbounds: [http, sockets, grpc, tchannel, portInbound(ports.port1), etpInbound(channelOver(etpPorts.port1))],
  middleware: { inbound: [tracing] },
});

beforeAll(() => dispatcher.start());
afterAll(() => dispatcher.stop().finally(() => ports.port1.close()));

const outbounds = {
  fetch: () => fetchOutbound({ url: `${http.url}/rpc` }),
  batch: () => batchingFetchOutbound({ url: `${http.url}/rpc` }),
  Connect: () => connectOutbound({ url: `${http.url}/connect` }),
  "gRPC-Web": () => connectOutbound({ url: `${http.url}/connect`, protocol: "grpc-web" }),
  WebSocket: () => websocketOutbound({ url: sockets.url }),
  gRPC: () => grpcOutbound({ address: grpc.address }),
  TChannel: () => tchannelOutbound({ address: tchannel.address }),
  port: () => portOutbound(ports.port2),
  ETP: () => etpOutbound(channelOver(etpPorts.port2)),
};

test.each(Object.keys(outbounds))("over %s, each server span is the child of its own client span", async (name) => {
  exporter.reset();
  const outbound = outbounds[name]();
  const store = protoClient("store", Store, withMiddleware(outbound, [tracing]));
  await Promise.all([store.get({ key: "a" }), store.get({ key: "b" })]);
  await outbound.stop?.();
  const spans = (kind: SpanKind) => exporter.getFinishedSpans().filter((span) => span.kind === kind);
  const clients = spans(SpanKind.CLIENT).map((span) => span.spanContext().spanId);
  const parents = spans(SpanKind.SERVER).map((span) => span.parentSpanContext?.spanId);
  expect(clients).toHaveLength(2);
  expect(parents.sort()).toEqual(clients.sort());
});
