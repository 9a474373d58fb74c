import { BasicTracerProvider, InMemorySpanExporter, SimpleSpanProcessor } from "@opentelemetry/sdk-trace-base";
import { client, Dispatcher, jsonClient, mount, service, withMiddleware } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import { grpcInbound, grpcOutbound } from "isodispatch/grpc";
import { traceCalls } from "isodispatch/otel";
import { httpInbound } from "isodispatch/server";
import { tchannelInbound, tchannelOutbound } from "isodispatch/tchannel";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { lacks } from "../harness/programs.ts";
import { goPath, installGo, startGoPeer } from "./go-peer.ts";

const transports = ["http", "grpc", "tchannel"];
const pairs = transports.flatMap((first) => transports.map((second) => [first, second]));
const text = "é 1+1=2, 100%41; x";

describe.skipIf(lacks(goPath, "baggage and traces with real yarpc-go", installGo))("Jaeger's tracer", () => {
  let go: Awaited<ReturnType<typeof startGoPeer>>;
  let toGo: Record<string, ReturnType<typeof fetchOutbound>>;
  beforeAll(async () => {
    go = await startGoPeer();
    toGo = {
      http: fetchOutbound({ url: go.url }),
      grpc: grpcOutbound({ address: go.addresses.grpc }),
      tchannel: tchannelOutbound({ address: go.addresses.tchannel }),
    };
  }, 600_000);
  afterAll(() => Promise.all([toGo.grpc.stop(), toGo.tchannel.stop()]).then(() => go.stop()));

  /** Serves `services` on each transport, and gives a way to have Go call them in a new trace. */
  async function serve(services, middleware = []) {
    const inbounds = {
      http: httpInbound({ port: 0 }),
      grpc: grpcInbound({ port: 0 }),
      tchannel: tchannelInbound({ port: 0 }),
    };
    const options = { services, inbounds: Object.values(inbounds), middleware: { inbound: middleware } };
    // grpc-js waits out the whole drain for a connection that Go is just closing.
    const dispatcher = new Dispatcher({ name: "us", drainTimeout: 100, ...options });
    await dispatcher.start();
    onTestFinished(() => dispatcher.stop());
    const callUs = (transport: string, order: object) =>
      go.call({ transport, target: inbounds[transport].address ?? inbounds.http.url, service: "hop", ...order });
    return { callUs, url: inbounds.http.url };
  }

  const hop = (middleware = []) =>
    service("hop", {
      async onward({ transport }, ctx) {
        const ours = Object.fromEntries(ctx.baggage);
        ctx.baggage.set("changed", "after").set("Added", text).delete("dropped");
        const api = jsonClient("gopeer", withMiddleware(toGo[transport], middleware));
        return { ours, next: await api.traced({}, { ctx }) };
      },
    });

  test.each(pairs)("baggage and the trace id go from Go over %s, and on to Go over %s", async (first, transport) => {
    const { callUs } = await serve([hop()]);
    const baggage = { kept: text, changed: "before", dropped: "1" };
    for (const wide of [false, true]) {
      const order = { procedure: "onward", body: { transport }, tracing: { wide, baggage } };
      const { body, trace } = await callUs(first, order);
      expect(body.ours).toEqual(baggage);
      expect(body.next).toMatchObject({ id: trace.id, sampled: true });
      expect(body.next.baggage).toEqual({ kept: text, changed: "after", added: text });
    }
  });

  test.each(transports)("our spans stand between Go's over %s", async (transport) => {
    const exporter = new InMemorySpanExporter();
    const tracerProvider = new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
    const traced = [traceCalls({ tracerProvider })];
    const { callUs } = await serve([hop(traced)], traced);
    const { body, trace } = await callUs(transport, { procedure: "onward", body: { transport }, tracing: {} });
    const [outbound, inbound] = exporter.getFinishedSpans();
    expect([inbound.spanContext().traceId, body.next.id]).toEqual([trace.id, trace.id]);
    expect(body.next.parent).toBe(outbound.spanContext().spanId);

    const begunHere = await jsonClient("gopeer", withMiddleware(toGo[transport], traced)).traced({});
    expect(begunHere.id).toBe(exporter.getFinishedSpans()[2].spanContext().traceId);
  });

  test.each(pairs)("a bridge from %s to %s hands both on", async (first, second) => {
    const { callUs } = await serve([mount("gopeer", toGo[second])]);
    const order = { service: "gopeer", procedure: "traced", body: {}, tracing: { baggage: { kept: text } } };
    const { body, trace } = await callUs(first, order);
    expect([body.id, body.baggage]).toEqual([trace.id, { kept: text }]);
  });

  test("both survive a superjson call between two of our services", async () => {
    const second = client("hop", fetchOutbound({ url: (await serve([hop()])).url }));
    const { callUs } = await serve([service("hop", { onward: (order, ctx) => second.onward(order, { ctx }) })]);
    const order = { procedure: "onward", body: { transport: "grpc" }, tracing: { baggage: { kept: text } } };
    const { body, trace } = await callUs("tchannel", order);
    expect(body.next).toMatchObject({ id: trace.id, baggage: { kept: text } });
  });

  test.each(transports)("baggage that begins here reaches Go over %s, with no trace", async (transport) => {
    const baggage = { tenant: text, "key-bin": text, "no header name": "x" };
    const seen = await jsonClient("gopeer", toGo[transport]).traced({}, { baggage });
    expect(seen.baggage).toEqual({ tenant: text, "key-bin": text });
  });

  test("a handler that echoes its headers over TChannel sends none of the tracer's back", async () => {
    const { callUs } = await serve([
      service("hop", { echo: (_, ctx) => void ctx.responseHeaders.merge(ctx.call.headers) }),
    ]);
    const order = { procedure: "echo", body: {}, headers: { own: "1" }, tracing: { baggage: { a: "b" } } };
    expect((await callUs("tchannel", order)).headers).toEqual({ own: "1" });
  });

  test.each(transports)("a caller with no tracer gives us no trace over %s", async (transport) => {
    const { callUs } = await serve([service("hop", { has: (_, ctx) => [ctx.call.headers.has("uber-trace-id")] })]);
    expect((await callUs(transport, { procedure: "has", body: {} })).body).toEqual([false]);
  });
});
