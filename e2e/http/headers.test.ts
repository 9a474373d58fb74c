import { AsyncLocalStorage } from "node:async_hooks";
import { type Context, client, DispatchError, Dispatcher, service } from "isodispatch";
import { batchingFetchOutbound, fetchOutbound } from "isodispatch/fetch";
import { acceptBatches, honoContext, toHono } from "isodispatch/hono";
import { describe, expect, test, vi } from "vitest";
import { coded, tick } from "../../src/test-support.ts";
import { listen } from "./listen.ts";
import { routes, wayNames, ways } from "./ways.ts";

const whoAmI = () =>
  routes((_, ctx) => `${ctx.call.headers.get("authorization")} ${honoContext(ctx).req.header("authorization")}`);

describe.each(wayNames)("the headers function, by %s", (name) => {
  const way = ways[name];

  test("runs for each call, in that call's async context", async () => {
    const visitor = new AsyncLocalStorage<string>();
    const headers = async () => ({ authorization: visitor.getStore() });
    const call = way({ url: "/", fetch: whoAmI().request, headers });
    const seen = await Promise.all(["ada", "bob", "ada"].map((user) => visitor.run(user, () => call("x"))));
    expect(seen).toEqual(["ada ada", "bob bob", "ada ada"]);
  });

  test("may call through the same outbound", async () => {
    const isRenewing = new AsyncLocalStorage<boolean>();
    const call = way({
      url: "/",
      fetch: routes((text, ctx) => ctx.call.headers.get("authorization") ?? text).request,
      headers: async () => (isRenewing.getStore() ? {} : { authorization: await isRenewing.run(true, call, "fresh") }),
    });
    expect(await Promise.all([call("a"), call("b")])).toEqual(["fresh", "fresh"]);
  });

  test.each([
    [new Error("no token"), coded("unavailable", /headers function.*no token/, "not-delivered")],
    [new DispatchError("unauthenticated", "sign in"), coded("unauthenticated", /^sign in$/, "not-delivered")],
    [
      new DispatchError("unavailable", "cut", { reason: "outcome-unknown" }),
      coded("unavailable", /cut/, "not-delivered"),
    ],
  ])("keeps the call from leaving when it throws %s", async (thrown, expected) => {
    const fetch = vi.fn();
    const throwing = () => {
      throw thrown;
    };
    for (const headers of [throwing, async () => throwing()])
      await expect(way({ url: "/", fetch, headers })("x")).rejects.toEqual(expected);
    expect(fetch).not.toHaveBeenCalled();
  });

  test("is named by a deadline that passes meanwhile, and then nothing is sent", async () => {
    const fetch = vi.fn();
    const token = Promise.withResolvers<object>();
    const error = await way({ url: "/", fetch, headers: () => token.promise as never })("x", { timeout: 200 }).catch(
      (error) => error,
    );
    expect([error.code, error.cause]).toEqual(["deadline-exceeded", coded("unavailable", /headers/, "not-delivered")]);
    token.resolve({});
    await tick();
    expect(fetch).not.toHaveBeenCalled();
  });

  test("is not blamed for a deadline that passes after it has finished", async () => {
    const call = way({ url: "/", fetch: () => new Promise(() => {}), headers: async () => ({}) });
    await expect(call("x", { timeout: 20 })).rejects.toSatisfy(
      (error) => error.code === "deadline-exceeded" && !error.cause,
    );
  });
});

test("calls with equal headers share a batch, and one whose headers fail does not harm it", async () => {
  const fetch = vi.fn(whoAmI().request);
  const users = ["ada", "bob", undefined, "ada", "bob"];
  const headers = async () => ({ authorization: users.shift().toUpperCase() });
  const call = ways.batch({ url: "/", fetch, headers });
  const results = await Promise.all([...users].map(() => call("x").catch((error) => error.reason)));
  expect([results, fetch.mock.calls.length]).toEqual([
    ["ADA ADA", "BOB BOB", "not-delivered", "ADA ADA", "BOB BOB"],
    2,
  ]);
});

describe("headers copied from an incoming request", () => {
  const copied = {
    ":path": "/elsewhere",
    ":authority": "gateway.test",
    host: "gateway.test",
    connection: "keep-alive, upgrade",
    "keep-alive": "timeout=5",
    upgrade: "h2c",
    expect: "100-continue",
    te: "trailers",
    "content-length": "3",
    "content-type": "text/plain",
    "content-encoding": "gzip",
    "transfer-encoding": "chunked",
    "connect-content-encoding": "br",
    "connect-timeout-ms": "0",
    "grpc-encoding": "br",
    "grpc-timeout": "0m",
    "if-none-match": '"v1"',
    "context-ttl-ms": "0",
    "rpc-service": "gateway",
    "rpc-procedure": "forward",
    "rpc-kind": "oneway",
    "rpc-batch": "b",
    "rpc-call-id": "first",
    "rpc-shard-key": "theirs",
    "rpc-last-event-id": "7",
    "rpc-accept-compression": "gzip",
    "rpc-header-isodispatch-attempt": "4",
    "rpc-header-authorization": "theirs",
    authorization: "mine",
  };
  const app = routes((_, ctx) => {
    const { id, address, lastEventId, attempt, headers } = ctx.call;
    ctx.responseHeaders.set("etag", '"v1"');
    const baggage = ctx.baggage.has("isodispatch-delivery") || undefined;
    return JSON.stringify({ id, address, lastEventId, attempt, baggage, user: headers.get("authorization") });
  });

  test.each(wayNames)("do no harm as an outbound's or a call's, by %s", async (name) => {
    const url = await listen(app);
    const marks = { "isodispatch-attempt": "4", baggage: "isodispatch-delivery=0-9,a=1" };
    expect(await ways[name]({ url, headers: { ...copied, ...marks } })("x")).toBe('{"user":"mine"}');
    expect(await ways[name]({ url })("x", { headers: { ...copied, ...marks } })).toBe('{"user":"mine"}');
  });

  test.each([fetchOutbound, batchingFetchOutbound])("let a gateway pass on all that it got", async (outbound) => {
    const url = await listen(app);
    const forward = (name: string, ctx: Context) => ways[name]({ url, headers: honoContext(ctx).req.raw.headers })("x");
    const dispatcher = new Dispatcher({ name: "gateway", services: [service("gateway", { forward })] });
    const gateway = await listen(toHono(dispatcher, { batches: acceptBatches() }));
    const api = client("gateway", outbound({ url: gateway, headers: { authorization: "ada" } }));
    for (const name of wayNames) expect(await api.forward(name, { id: "1", address: "a" })).toBe('{"user":"ada"}');
  });

  test("routing headers that are set by hand still travel", async () => {
    const call = ways.POST({ url: "/", fetch: app.request, headers: { "rpc-shard-key": "a" } });
    expect(await call("x")).toBe('{"address":"a"}');
  });
});
