import { MeterProvider, MetricReader } from "@opentelemetry/sdk-metrics";
import { BasicTracerProvider, InMemorySpanExporter, SimpleSpanProcessor } from "@opentelemetry/sdk-trace-base";
import { Dispatcher, service, withMiddleware } from "isodispatch";
import { Configurator } from "isodispatch/config";
import { callLog } from "isodispatch/debug";
import { fetchOutbound } from "isodispatch/fetch";
import { grpcInbound, grpcOutbound } from "isodispatch/grpc";
import { logCalls } from "isodispatch/middleware";
import { measureCalls, traceCalls } from "isodispatch/otel";
import { httpInbound } from "isodispatch/server";
import { tchannelInbound, tchannelOutbound } from "isodispatch/tchannel";
import { thriftClient } from "isodispatch/thrift";
import { expect, onTestFinished, test } from "vitest";
import { depot } from "../behaviour/depot.ts";
import { Depot } from "./depot_thrift.ts";

function newLogger() {
  const lines = [];
  const at = (level: string) => (fields) => lines.push([fields.direction, level, fields.code, fields.reason]);
  return { lines, logger: { debug: at("debug"), info: at("info"), warn: at("warn"), error: at("error") } };
}

async function raise(dest, ...ways: string[]): Promise<void> {
  for (const how of ways) await expect(thriftClient("gopeer", Depot, dest).fail({ how })).rejects.toThrow();
}

async function start(inbound, services, middleware = []): Promise<void> {
  const dispatcher = new Dispatcher({
    name: "app",
    services,
    inbounds: [inbound],
    middleware: { inbound: middleware },
  });
  await dispatcher.start();
  onTestFinished(() => dispatcher.stop());
}

test.each([
  ["HTTP", httpInbound, ({ url }) => fetchOutbound({ url })],
  ["gRPC", grpcInbound, ({ address }) => grpcOutbound({ address })],
  ["TChannel", tchannelInbound, ({ address }) => tchannelOutbound({ address })],
])("both ends log an exception as a failure with its code, over %s", async (_, inboundOf, outboundOf) => {
  const { lines, logger } = newLogger();
  const inbound = inboundOf({ port: 0 });
  await start(inbound, [depot], [logCalls(logger)]);
  const outbound = outboundOf(inbound);
  onTestFinished(() => outbound.stop?.());
  await raise(withMiddleware(outbound, [logCalls(logger)]), "missing", "refused");
  expect(lines).toEqual([
    ["inbound", "warn", "not-found", "Missing"],
    ["outbound", "error", "not-found", "Missing"],
    ["inbound", "warn", "failed-precondition", "Refused"],
    ["outbound", "error", "failed-precondition", "Refused"],
  ]);
});

test("applicationError sets an exception's level, in code and in a file", async () => {
  const { lines, logger } = newLogger();
  const log = logCalls(logger, { levels: { applicationError: "info" } });
  await raise(new Dispatcher({ name: "app", services: [depot], middleware: { inbound: [log] } }), "missing", "coded");
  const file = "name: app\nlogging: { levels: { applicationError: info } }";
  await raise(await new Configurator({ logger }).dispatcher(file, { services: [depot] }), "refused");
  expect(lines.map(([, level]) => level)).toEqual(["info", "warn", "info"]);
});

test("metrics, spans and the call log show an exception", async () => {
  const reader = new (class extends MetricReader {
    protected override async onForceFlush() {}
    protected override async onShutdown() {}
  })();
  const [exporter, log] = [new InMemorySpanExporter(), callLog()];
  const inbound = [
    measureCalls({ meterProvider: new MeterProvider({ readers: [reader] }) }),
    traceCalls({ tracerProvider: new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }) }),
    log,
  ];
  await raise(new Dispatcher({ name: "app", services: [depot], middleware: { inbound } }), "missing", "refused");
  const { metrics } = (await reader.collect()).resourceMetrics.scopeMetrics[0];
  const points = (name: string) => metrics.find(({ descriptor }) => descriptor.name === name)?.dataPoints ?? [];
  expect(points("successes")).toEqual([]);
  expect(points("caller_failures").map(({ attributes }) => [attributes.error, attributes.error_name])).toEqual([
    ["not-found", "Missing"],
    ["application_error", "Refused"],
  ]);
  expect(exporter.getFinishedSpans().map(({ attributes }) => attributes["isodispatch.reason"])).toEqual([
    "Missing",
    "Refused",
  ]);
  expect(log.calls().map(({ outcome }) => outcome)).toEqual([
    "not-found: the handler raised Missing",
    "failed-precondition: the handler raised Refused",
  ]);
});

test("yarpc's HTTP gets an exception's code, and 400 for a JSON procedure called in another encoding", async () => {
  const inbound = httpInbound({ port: 0 });
  await start(inbound, [depot, service("plain", { echo: (value) => value })]);
  const post = (service: string, procedure: string, encoding: string, body: string) =>
    fetch(inbound.url, {
      method: "POST",
      headers: {
        "rpc-caller": "go",
        "context-ttl-ms": "5000",
        "rpc-service": service,
        "rpc-procedure": procedure,
        "rpc-encoding": encoding,
      },
      body: Buffer.from(body),
    });
  const raised = await post("gopeer", "Depot::fail", "thrift", "\x0b\0\x01\0\0\0\x07missing\0");
  expect([raised.status, raised.headers.get("rpc-application-error-code")]).toEqual([200, "5"]);
  for (const encoding of ["thrift", "proto", "raw"]) {
    const response = await post("plain", "echo", encoding, "{}");
    expect([response.status, await response.text()]).toEqual([400, `expected encoding "json" but got "${encoding}"\n`]);
  }
});
