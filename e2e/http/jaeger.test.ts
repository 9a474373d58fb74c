import { BasicTracerProvider } from "@opentelemetry/sdk-trace-base";
import { Context, client, Dispatcher, entity, jsonClient, service, withMiddleware } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import { corsHeaders } from "isodispatch/http";
import { traceCalls } from "isodispatch/otel";
import { httpInbound } from "isodispatch/server";
import { afterAll, afterEach, beforeAll, expect, test, vi } from "vitest";

const trace = { "uber-trace-id": "a1:b2:0:1" };
const inbound = httpInbound({ port: 0 });
let sent: string[];
const outbound = () =>
  fetchOutbound({
    url: inbound.url,
    fetch(url, init) {
      sent = Object.keys(init.headers);
      return fetch(url, init);
    },
  });
const traced = () => withMiddleware(outbound(), [traceCalls({ tracerProvider: new BasicTracerProvider() })]);
const noted = [];
const dispatcher = new Dispatcher({
  name: "app",
  inbounds: [inbound],
  services: [
    service("app", {
      baggage: (_, ctx) => Object.fromEntries(ctx.baggage),
      onward: (_, ctx) => jsonClient("app", outbound()).baggage({}, { ctx }),
      note: (_, ctx) => void noted.push(ctx.call.headers.get("uber-trace-id")),
    }),
    entity("sender", { state: () => ({}) }, { send: (_, ctx) => client("app", ctx.outbox).note.send() }),
  ],
});
beforeAll(() => dispatcher.start());
afterAll(() => dispatcher.stop());
afterEach(() => vi.unstubAllGlobals());

const jaegers = () => sent.filter((name) => name.includes("uber"));

test("a page sends nothing that a gateway's CORS list lacks", async () => {
  const baggage = { tenant: "a" };
  await jsonClient("app", traced()).baggage({}, { baggage });
  expect(jaegers().sort()).toEqual(["uber-trace-id", "uberctx-tenant"]);

  vi.stubGlobal("location", new URL(inbound.url));
  expect(await jsonClient("app", traced()).baggage({}, { baggage })).toEqual(baggage);
  expect(corsHeaders().allow).toEqual(expect.arrayContaining(sent));
  // Nor does a page's handler, whose caller was in a trace.
  await jsonClient("app", dispatcher).onward({}, { baggage, headers: trace });
  expect(corsHeaders().allow).toEqual(expect.arrayContaining(sent));
});

test("superjson, which Go does not speak, gets no copies", async () => {
  await client("app", traced()).baggage({}, { baggage: { tenant: "a" } });
  expect(jaegers()).toEqual([]);
});

test.each([
  ["names that differ in case", { Tenant: "a", tenant: "b", Other: "é +" }],
  ["a name that no header can have", { "a b": "1" }],
  ["a long value", { long: "x".repeat(15_000) }],
  ["many entries", Object.fromEntries(Array.from({ length: 1200 }, (_, n) => [`k${n}`, "v"]))],
])("between our ends, the copies change nothing of %s", async (_, baggage) => {
  expect(await jsonClient("app", outbound()).baggage({}, { ctx: new Context({ baggage }) })).toEqual(baggage);
});

test("Jaeger's entry wins over W3C's, and cannot be one of our own marks", async () => {
  const headers = { baggage: "a=old,b=2", "uberctx-a": "new+one", "uberctx-isodispatch-mark": "1" };
  const response = await fetch(`${inbound.url}/app/baggage`, {
    method: "POST",
    headers: { ...headers, "content-type": "application/json" },
  });
  expect(await response.json()).toEqual({ a: "new one", b: "2" });
});

test("the trace id goes through an entity's outbox", async () => {
  await client("sender", outbound())("one").send(undefined, { headers: trace });
  await expect.poll(() => noted).toEqual([trace["uber-trace-id"]]);
});
