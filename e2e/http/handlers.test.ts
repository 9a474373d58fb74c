// toFetchHandler and toNodeHandler. Express and Fastify themselves are in e2e/package/frameworks.check.ts.
import { once } from "node:events";
import { request as httpRequest } from "node:http";
import { type Context, client, Dispatcher, service } from "isodispatch";
import { workerEnv } from "isodispatch/cloudflare";
import { batchingFetchOutbound, fetchOutbound } from "isodispatch/fetch";
import { acceptBatches, fetchRequest, toFetchHandler } from "isodispatch/http";
import { nodeRequest, toNodeHandler } from "isodispatch/node";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { coded, tick } from "../../src/test-support.ts";
import { httpCases, runCase } from "../behaviour/cases.ts";
import { suiteDispatcher } from "../behaviour/services.ts";
import { bundle } from "../harness/bundle.ts";
import { runScript, type Server, serverOf, startWorkerd } from "../harness/servers.ts";
import { listen } from "./listen.ts";
import { recording, serveBy, serverNames } from "./three-servers.ts";
import { echoing, ownWayNames, ways } from "./ways.ts";

const json = { "content-type": "application/json" };

describe("the behaviour suite, under toNodeHandler", () => {
  const dispatcher = suiteDispatcher();
  test.each(httpCases)("%s", async (name) => {
    await runCase(name, fetchOutbound({ url: await serveBy("toNodeHandler", dispatcher) }));
  });
});

const starts = {
  deno: () => serverOf(runScript("deno", "e2e/http/fetch-handler.fixture.ts")),
  bun: () => serverOf(runScript("bun", "e2e/http/fetch-handler.fixture.ts")),
  workerd: async () =>
    startWorkerd(await bundle("e2e/http/fetch-handler.fixture.ts"), {
      bindings: { GREETING: "from a binding" },
      durableObjects: { ROOMS: { className: "Rooms", useSQLite: true } },
    }),
};

describe.each(Object.keys(starts))("toFetchHandler on %s", (runtime) => {
  let server: Server;
  beforeAll(async () => {
    server = await starts[runtime]();
  });
  afterAll(() => server.stop());
  const outbound = () => fetchOutbound({ url: `${server.url}/api/rpc` });

  // workerd does not abort a request's signal on a close that comes before the response's head.
  const cases = httpCases.filter((name) => runtime !== "workerd" || name !== "an abort reaches the handler");
  test.each(cases)("%s", (name) => runCase(name, outbound()));

  if (runtime !== "workerd")
    test("a caller that leaves in the first moments of its call cancels the handler", async () => {
      const api = client("suite", outbound());
      const keys: string[] = [];
      const states = () => Promise.all(keys.map((key) => api.read(key)));
      // The earliest leave before their handler starts.
      for (let ms = 0; ms < 10 || !(await states()).some(Boolean); ms++) {
        keys.push(`brief-${ms}`);
        await expect(api.hang(`brief-${ms}`, { signal: AbortSignal.timeout(ms) })).rejects.toThrow();
      }
      await expect.poll(states).not.toContain("started");
      expect(await states()).toContain("aborted");
    });

  test("cookies are read and set", async () => {
    const { last, options } = recording(server.url, { cookie: "a=1" });
    expect(await client("host", fetchOutbound(options)).swap("2")).toBe("1");
    expect(last.headers.getSetCookie().map((cookie) => cookie.split(";")[0])).toEqual(["a=2", "b=2"]);
  });

  test("only a Worker has bindings", async () => {
    const binding = client("host", outbound()).binding();
    if (runtime === "workerd") expect(await binding).toBe("from a binding");
    else await expect(binding).rejects.toEqual(coded("failed-precondition", /no bindings/));
  });

  if (runtime === "workerd")
    test("a Durable Object is found by its binding's name, and has only the cookies that are passed on", async () => {
      const room = client("room", fetchOutbound(recording(server.url, { cookie: "a=1" }).options))("7");
      expect([await room.read(), await room.passed()]).toEqual([undefined, "1"]);
      await expect(room.swap("2")).rejects.toMatchObject({ reason: "cookie-not-sent" });
    });
});

describe.each(serverNames)("%s, under a base path", (server) => {
  test("takes the plain form, with an address and escaped names", async () => {
    const look = (text: string, ctx) => [text, ctx.call.address];
    const url = await serveBy(server, new Dispatcher({ name: "d", services: [service("a b", { look })] }));
    const response = await fetch(`${url}/a%20b/look?address=x/y`, { method: "POST", headers: json, body: '"é"' });
    expect(await response.json()).toEqual(["é", "x/y"]);
  });

  test("refuses a batch, or long headers, in the form that the client reads", async () => {
    const url = await serveBy(server, echoing(), { batches: undefined, limits: { maxHeaderBytes: 500 } });
    const api = client("echo", batchingFetchOutbound({ url }));
    await expect(api.one("a")).rejects.toEqual(coded("unimplemented", /^this server takes no batches/));
    await expect(ways.POST({ url })("a", { headers: { long: "x".repeat(3000) } })).rejects.toEqual(
      coded("resource-exhausted", /^[^{].*maxHeaderBytes/),
    );
  });

  test("answers the origins that are listed, and no others", async () => {
    const origin = "https://page.test";
    const url = await serveBy(server, echoing(), { cors: { origins: [origin], credentials: true } });
    const preflight = (from: string) => fetch(url, { method: "OPTIONS", headers: { origin: from } });
    expect([(await preflight(origin)).status, (await preflight("https://other.test")).status]).toEqual([204, 403]);
    const { last, options } = recording(url, { origin });
    await expect(ways.POST(options)("fail")).rejects.toEqual(coded("aborted"));
    expect(Object.fromEntries(last.headers)).toMatchObject({
      "access-control-allow-origin": origin,
      "access-control-allow-credentials": "true",
      "access-control-expose-headers": expect.stringContaining("rpc-error-code"),
      vary: "origin",
    });
  });

  test("refuses an oversized body, with a length or in chunks, and goes on", async () => {
    const url = await serveBy(server, echoing(), { limits: { maxMessageBytes: 1000 } });
    const bytes = new Uint8Array(2_000_000);
    for (const body of [bytes, new Blob([bytes]).stream()]) {
      const response = await fetch(`${url}/echo/one`, { method: "POST", headers: json, body, duplex: "half" });
      expect((await response.json()).message).toContain("maxMessageBytes");
      expect(await ways.POST({ url })("next")).toBe("next");
    }
  });

  test("lets a handler reach the request", async () => {
    const look = (_: string, ctx) =>
      server === "toNodeHandler" ? String(nodeRequest(ctx).headers.note) : fetchRequest(ctx).headers.get("note");
    expect(await ways.POST(recording(await serveBy(server, echoing(look)), { note: "n" }).options)("")).toBe("n");
  });
});

test("a misspelt option is refused", () => {
  for (const make of [toFetchHandler, toNodeHandler])
    expect(() => make(echoing(), { origins: [] } as never)).toThrow(/has no option "origins"/);
});

describe("toFetchHandler", () => {
  const post = () => new Request("http://app.test/echo/one", { method: "POST", headers: json, body: '"a"' });

  test("does not take Next's second argument for bindings", async () => {
    const handler = toFetchHandler(echoing((_, ctx) => Object.keys(workerEnv(ctx)).join()));
    expect((await (await handler(post(), { params: Promise.resolve({}) })).json()).code).toBe("failed-precondition");
  });

  test("on Workers, keeps a oneway call alive, and warns before Cloudflare ends it", async () => {
    vi.stubGlobal("navigator", { userAgent: "Cloudflare-Workers" }).useFakeTimers();
    onTestFinished(() => void vi.unstubAllGlobals().useRealTimers());
    const [onError, waitUntil] = [vi.fn(), vi.fn()];
    const handler = toFetchHandler(echoing(() => new Promise(() => {}), { onError }));
    const request = post();
    request.headers.set("rpc-kind", "oneway");
    expect((await handler(request, {}, { waitUntil })).status).toBe(200);
    await vi.advanceTimersByTimeAsync(20_000);
    expect([waitUntil.mock.calls.length > 0, onError.mock.calls]).toEqual([true, []]);
    await vi.advanceTimersByTimeAsync(9000);
    expect(onError.mock.calls.map(([error]) => error.reason)).toEqual(["outlives-response"]);
  });

  test("says so if the body is used up", async () => {
    const request = post();
    await request.text();
    expect((await (await toFetchHandler(echoing())(request)).json()).message).toMatch(/used up/);
  });
});

describe("toNodeHandler", () => {
  test.each(ownWayNames)("keeps the headers of earlier middleware, by %s", async (way) => {
    const handler = toNodeHandler(echoing(), { batches: acceptBatches() });
    const url = await listen((request, response) => {
      response.setHeader("x-request-id", "7").setHeader("access-control-allow-origin", "*");
      return handler(request, response);
    });
    const { last, options } = recording(url);
    await ways[way](options)("a");
    expect(last.headers.get("x-request-id")).toBe("7");
    expect(last.headers.get("access-control-expose-headers")).toContain("rpc-status");
  });

  function endless() {
    const seen = { made: 0, isOver: false };
    async function* items() {
      try {
        for (; ; seen.made++) yield "x".repeat(65_536);
      } finally {
        seen.isOver = true;
      }
    }
    return { seen, handler: toNodeHandler(new Dispatcher({ name: "d", services: [service("s", { items })] })) };
  }
  const open = (url: string) =>
    httpRequest(`${url}/s/items`, { method: "POST", headers: { ...json, "rpc-kind": "stream" } })
      .on("error", () => {})
      .end();

  test("a stream waits for a slow reader, and ends when that leaves", async () => {
    const { seen, handler } = endless();
    const request = open(await listen(handler));
    const [response] = await once(request, "response");
    const isStill = async (before = seen.made) => tick(100).then(() => seen.made === before);
    await expect.poll(() => isStill()).toBe(true);
    const held = seen.made;
    expect(held).toBeLessThan(1000);
    response.on("error", () => {}).resume();
    await expect.poll(() => seen.made).toBeGreaterThan(held + 10);
    request.destroy();
    await expect.poll(() => seen.isOver).toBe(true);
  });

  test.each(["POST", "stream"])("a handler is cancelled if middleware answers in its place, by %s", async (way) => {
    const started = Promise.withResolvers<Context>();
    const wait = (_: string, ctx: Context) => {
      started.resolve(ctx);
      return ctx.race(new Promise<string>(() => {}));
    };
    const handler = toNodeHandler(echoing(wait));
    const url = await listen((request, response) => {
      void started.promise.then(() => response.writeHead(504).end());
      return handler(request, response);
    });
    await expect(ways[way]({ url })("a")).rejects.toMatchObject({ reason: "foreign-reply" });
    const ctx = await started.promise;
    await expect.poll(() => ctx.cancelled?.code).toBe("cancelled");
  });

  test.each(["before", "after"])(
    "it settles, and runs nothing, if the caller leaves mid-body %s it is called",
    async (when) => {
      let runs = 0;
      const handler = toNodeHandler(echoing(() => String(++runs)));
      const settled = Promise.withResolvers<void>();
      const url = await listen(async (incoming, response) => {
        request.destroy();
        if (when === "before") await once(response, "close");
        settled.resolve(handler(incoming, response));
      });
      const request = httpRequest(`${url}/echo/one`, { method: "POST", headers: json }).on("error", () => {});
      request.write("1");
      await Promise.race([
        settled.promise,
        tick(20_000).then(() => Promise.reject(new Error("it waited for the deadline"))),
      ]);
      expect(runs).toBe(0);
    },
  );
});
