import { Hono } from "hono";
import { client, DispatchError, Dispatcher, jsonClient, procedure, service } from "isodispatch";
import { batchingFetchOutbound, fetchOutbound, viaGet } from "isodispatch/fetch";
import { acceptBatches, toHono } from "isodispatch/hono";
import { httpInbound } from "isodispatch/server";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { coded } from "../../src/test-support.ts";
import { httpCases, runCase } from "../behaviour/cases.ts";
import { chromiumPath, installChromium, launchChromium, servePages } from "../harness/browser.ts";
import { lacks } from "../harness/programs.ts";
import { runtimes, type Server, startServer } from "../harness/servers.ts";

describe.each(runtimes)("batches to %s", (runtime) => {
  let server: Server;
  beforeAll(async () => {
    server = await startServer(runtime);
  });
  afterAll(() => server.stop());
  const outbound = (options = {}) => batchingFetchOutbound({ url: `${server.url}/rpc`, ...options });

  if (runtime === "node" || runtime === "workerd") test.each(httpCases)("%s", (name) => runCase(name, outbound()));

  test("calls share a request, and each keeps its own deadline, headers, error and cancellation", async () => {
    const counted = vi.fn(fetch);
    const api = client("suite", outbound({ fetch: counted, headers: { shared: "s" } }));
    const [dropped, kept] = [new AbortController(), new AbortController()];
    const slow = [api.hang("dropped", { signal: dropped.signal }), api.hang("kept", { signal: kept.signal })].map(
      (call) => call.catch((error) => error.code),
    );
    const quick = await Promise.allSettled([
      api.details(0, { headers: { own: "o" }, timeout: 5000 }),
      api.details(),
      api.fail({ code: "aborted", message: "no" }),
    ]);
    expect(counted).toHaveBeenCalledTimes(1);
    expect(quick).toMatchObject([
      { value: { headers: { own: "o", shared: "s" } } },
      { value: { headers: { shared: "s" } } },
      { reason: coded("aborted") },
    ]);
    expect([quick[0].value.timeLeft <= 5000, quick[1].value.timeLeft > 5000, quick[1].value.headers.own]).toEqual([
      true,
      true,
      undefined,
    ]);
    dropped.abort();
    await expect
      .poll(() => Promise.all([api.read("dropped"), api.read("kept")]), { timeout: 5000 })
      .toEqual(["aborted", "started"]);
    kept.abort();
    expect(await Promise.all(slow)).toEqual(["cancelled", "cancelled"]);
  });
});

describe("a batch's limits", () => {
  const run = vi.fn((n) => n);
  const api = (serverOptions: object, limits = {}) => {
    const app = toHono(new Dispatcher({ name: "d", services: [service("s", { run })] }), serverOptions);
    const counted = vi.fn(app.request);
    return {
      app,
      counted,
      calls: (count: number) =>
        Promise.allSettled(
          Array.from(
            { length: count },
            client("s", batchingFetchOutbound({ url: "/", fetch: counted, limits })).run.bind(null, 1, {}),
          ),
        ),
    };
  };

  test("a client splits at the limit, and a server counts before it runs any", async () => {
    const lax = api({ batches: acceptBatches() }, { maxBatchCalls: 1000 });
    expect([(await lax.calls(101))[0].reason, run.mock.calls.length]).toEqual([
      coded("resource-exhausted", /maxBatchCalls/),
      0,
    ]);
    const usual = api({ batches: acceptBatches() });
    expect([(await usual.calls(250)).every(({ value }) => value === 1), usual.counted.mock.calls.length]).toEqual([
      true,
      3,
    ]);
  });

  test("a server with no batches says so, and a malformed batch is refused", async () => {
    expect((await api({}).calls(1))[0].reason).toEqual(coded("unimplemented", /acceptBatches/));
    for (const body of ["", "iso1[[5]]\n", "iso1[[2,1]]\n"]) {
      expect(
        (
          await api({ batches: acceptBatches() }).app.request("/", {
            method: "POST",
            headers: { "rpc-batch": "b" },
            body,
          })
        ).status,
      ).toBe(400);
    }
  });
});

describe("GET", () => {
  const write = vi.fn();
  let reads = 0;
  const shop = service("shop", {
    write,
    safe: procedure({ idempotent: true }, write),
    plain: procedure({ readOnly: true }, () => 1),
    price: procedure({ readOnly: true }, (sku, ctx) => {
      if (sku === "gone") throw new DispatchError("not-found", "é gone", { data: new Date(1) });
      ctx.responseHeaders.set("cache-control", "max-age=60").set("etag", '"v1"');
      return { sku, reads: ++reads, address: ctx.call.address };
    }),
  });
  const dispatcher = new Dispatcher({ name: "d", services: [shop] });
  const app = toHono(dispatcher, { cors: { origins: ["*"] } });

  test("a read-only procedure answers with its handler's cache headers, and no other runs", async () => {
    const response = await app.request("/shop/price?input=%22a%22");
    expect([response.headers.get("cache-control"), (await response.json()).sku]).toEqual(["max-age=60", "a"]);
    expect((await app.request("/shop/price?input=1", { headers: { "if-none-match": 'W/"v1"' } })).status).toBe(304);
    expect((await app.request("/shop/plain")).headers.get("cache-control")).toBe("no-store");
    for (const name of ["write", "safe", "missing"])
      expect(await (await app.request(`/shop/${name}`)).json()).toEqual(coded("not-found", /no readOnly procedure/));
    expect(write).not.toHaveBeenCalled();
  });

  test("viaGet keeps values and errors, and falls back to POST", async () => {
    const methods = [];
    const outbound = fetchOutbound({
      url: "/",
      fetch: viaGet(["shop.price"], (url, init) => methods.push(init.method) && app.request(url, init)),
    });
    const api = client("shop", outbound);
    expect(await api.price(new Set(["a&b=+é"]), { address: "é/7" })).toMatchObject({
      sku: new Set(["a&b=+é"]),
      address: "é/7",
    });
    expect((await jsonClient("shop", outbound).price("j")).sku).toBe("j");
    await expect(api.price("gone")).rejects.toMatchObject({ code: "not-found", message: "é gone", data: new Date(1) });
    await Promise.all([api.price("x".repeat(5000)), api.price(new Uint8Array(1)), api.plain()]);
    expect(methods).toEqual(["GET", "GET", "GET", "POST", "POST", "POST"]);
  });

  test.skipIf(lacks(chromiumPath, "GET in Chromium", installChromium))(
    "from another origin it needs no preflight, and the browser caches it",
    async () => {
      const methods = [];
      const inbound = httpInbound({
        port: 0,
        app: () => new Hono().use((c, next) => methods.push(c.req.method) && next()).route("/", app),
      });
      const [browser, pages] = await Promise.all([
        launchChromium(),
        servePages("e2e/channels"),
        inbound.start(dispatcher),
      ]);
      onTestFinished(() => browser.close().then(() => Promise.all([pages.stop(), inbound.stop()])));
      const page = await browser.newPage();
      await page.goto(`${pages.url}/port-page`);
      const [first, second] = await page.evaluate(async (url) => {
        const api = window.client("shop", window.fetchOutbound({ url, fetch: window.viaGet(["shop.price"]) }));
        return [await api.price("a"), await api.price("a")];
      }, inbound.url);
      expect([methods, second]).toEqual([["GET"], first]);
    },
  );
});
