import { metrics } from "@opentelemetry/api";
import { MeterProvider, MetricReader } from "@opentelemetry/sdk-metrics";
import { expect, onTestFinished, test } from "vitest";
import { Configurator } from "../../src/config.ts";
import { type Context, client, DispatchError, Dispatcher, procedure, service } from "../../src/index.ts";
import { coded } from "../../src/test-support.ts";
import { type MetricsOptions, measureCalls } from "./index.ts";

class Reader extends MetricReader {
  protected override async onForceFlush() {}
  protected override async onShutdown() {}
}

const app = service("app", {
  echo: (text: string) => text,
  refuse() {
    throw new DispatchError("not-found", "no", { reason: "soldOut" });
  },
  crash() {
    throw new Error("bug");
  },
  hang: (_: undefined, ctx: Context) => ctx.race(new Promise(() => {})),
  double: procedure({ streamInput: true }, async function* (numbers: AsyncIterable<number>) {
    for await (const n of numbers) yield n * 2;
    throw new DispatchError("data-loss", "gone");
  }),
});

function setUp(options: MetricsOptions = {}) {
  const reader = new Reader();
  const meterProvider = new MeterProvider({ readers: [reader] });
  const measure = measureCalls({ meterProvider, dispatcher: "test", ...options });
  const middleware = { inbound: [measure], outbound: [measure] };
  const dispatcher = new Dispatcher({ name: "test", services: [app], middleware, onError() {} });
  const points = async (name: string, direction = "inbound") =>
    (await reader.collect()).resourceMetrics.scopeMetrics[0].metrics
      .filter((metric) => metric.descriptor.name === name)
      .flatMap((metric) => metric.dataPoints)
      .filter((point) => point.attributes.direction === direction);
  const values = async (name: string, direction?: string) => (await points(name, direction)).map(({ value }) => value);
  const tags = async (name: string, tag: string) => (await points(name)).map(({ attributes }) => attributes[tag]);
  return { meterProvider, dispatcher, api: dispatcher.client<typeof app>("app"), points, values, tags };
}

test("a success has yarpc's tags and buckets in both directions", async () => {
  const { api, points, values } = setUp();
  await api.echo("é", { routingKey: "eu" });
  for (const direction of ["inbound", "outbound"]) {
    expect((await points("successes", direction))[0].attributes).toEqual({
      component: "yarpc",
      dispatcher: "test",
      source: "test",
      dest: "app",
      transport: "local",
      procedure: "echo",
      encoding: "superjson",
      routing_key: "eu",
      routing_delegate: "",
      direction,
      rpc_type: "Unary",
    });
    expect(await values("calls", direction)).toEqual([1]);
  }
  const [latency] = await values("success_latency_ms");
  expect(latency.buckets.boundaries.join(" ")).toBe(
    "1 2 3 4 5 6 7 8 9 10 12 14 16 18 20 25 30 35 40 45 50 60 70 80 90 100 120 140 160 180 200 250 300 350 400 450 500 600 700 800 900 1000 1500 2000 2500 3000 4000 5000 7500 10000",
  );
  for (const half of ["request", "response"]) {
    const [size] = await values(`${half}_payload_size_bytes`);
    expect([size.sum, size.buckets.boundaries.at(-1)]).toEqual([Buffer.byteLength('{"json":"é"}'), 2 ** 28]);
  }
});

test("failures are sorted by whose fault they are, also after a receipt", async () => {
  const { api, tags } = setUp();
  await expect(api.refuse()).rejects.toEqual(coded("not-found"));
  await api.crash.send();
  await expect(api.hang(undefined, { timeout: 300 })).rejects.toEqual(coded("deadline-exceeded"));
  await expect.poll(() => tags("server_failures", "error")).toEqual(["unknown_internal_yarpc", "deadline-exceeded"]);
  expect(await tags("server_failures", "error_name")).toEqual(["handler-threw", "__not_set__"]);
  expect(await tags("caller_failures", "error_name")).toEqual(["soldOut"]);
  expect(await tags("caller_failure_latency_ms", "procedure")).toEqual(["refuse"]);
  expect(await tags("panics", "rpc_type")).toEqual(["Oneway"]);
  expect(await tags("timeout_ttl_ms", "procedure")).toEqual(["hang"]);
});

test("a stream's items are counted each way until it ends", async () => {
  const { api, values, tags } = setUp();
  async function* numbers() {
    yield* [1, 2];
  }
  const read = async () => {
    for await (const _ of api.double.stream(numbers())) expect(await values("streams_active")).toEqual([1]);
  };
  await expect(read()).rejects.toEqual(coded("data-loss"));
  expect(await values("streams_active")).toEqual([0]);
  expect([await values("stream_receives"), await values("stream_send_successes")]).toEqual([[2], [2]]);
  expect([await values("stream_sends", "outbound"), await values("stream_receives", "outbound")]).toEqual([[2], [3]]);
  expect(await values("stream_receive_failures", "outbound")).toEqual([1]);
  expect(await values("stream_duration_ms")).toMatchObject([{ count: 1 }]);
  expect(await tags("server_failures", "error")).toEqual(["data-loss"]);
});

test("unknown procedures and services share a series", async () => {
  const { dispatcher, values, tags } = setUp();
  for (let n = 0; n < 50; n++) {
    await expect(client("app", dispatcher)[`p${n}`]()).rejects.toEqual(coded("unimplemented"));
    await expect(client(`s${n}`, dispatcher).echo()).rejects.toEqual(coded("unimplemented"));
  }
  expect(await values("calls")).toEqual([50, 50]);
  expect(await tags("calls", "dest")).toEqual(["app", "__unknown__"]);
  expect(await tags("calls", "procedure")).toEqual(["__unknown__", "__unknown__"]);
});

test("what callers choose is bounded, and failed calls leave room for the others", async () => {
  const { dispatcher, tags } = setUp({ maxTagValues: 4 });
  const as = (caller: string) => client<typeof app>("app", dispatcher, { caller });
  for (let n = 0; n < 20; n++) await expect(as(`bad${n}`).refuse()).rejects.toEqual(coded("not-found"));
  for (let n = 0; n < 20; n++) await as(`good${n}`).echo("");
  expect(await tags("calls", "source")).toEqual(["bad0", "bad1", "__other__", "good0", "good1", "__other__"]);
});

test("combinations are bounded, and keep their procedure", async () => {
  const { api, tags } = setUp({ maxTagSets: 2 });
  for (let n = 0; n < 20; n++) await api.echo("", { routingKey: `k${n}` });
  expect(await tags("calls", "routing_key")).toEqual(["k0", "k1", "__other__"]);
  expect(await tags("calls", "procedure")).toEqual(["echo", "echo", "echo"]);
  expect(() => measureCalls({ maxTagSets: 0 })).toThrow(coded("invalid-argument", /maxTagSets/));
});

test("the Configurator supplies the name and the blocklist, and the SDK may be registered late", async () => {
  const { meterProvider, points } = setUp();
  const file = { name: "shop", metrics: { tagsBlocklist: ["procedure"] } };
  const dispatcher = await new Configurator({ metrics: measureCalls }).dispatcher(file, { services: [app] });
  await dispatcher.client<typeof app>("app").echo("");
  metrics.setGlobalMeterProvider(meterProvider);
  onTestFinished(() => metrics.disable());
  await dispatcher.client<typeof app>("app").echo("");
  expect(await points("calls")).toMatchObject([
    { value: 1, attributes: { dispatcher: "shop", procedure: "__dropped__" } },
  ]);
});
