import { Hono, type MiddlewareHandler } from "hono";
import { bodyLimit } from "hono/body-limit";
import { compress } from "hono/compress";
import { setCookie } from "hono/cookie";
import { cors } from "hono/cors";
import { csrf } from "hono/csrf";
import { etag } from "hono/etag";
import { logger } from "hono/logger";
import { requestId } from "hono/request-id";
import { secureHeaders } from "hono/secure-headers";
import { timeout } from "hono/timeout";
import { validator } from "hono/validator";
import { client, Dispatcher, service } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import { honoContext, toHono } from "isodispatch/hono";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { coded, tick } from "../../src/test-support.ts";
import { routes, wayNames, ways } from "./ways.ts";

const origin = "https://page.test";

/** A call's options for an app behind middleware, and the headers of its last response. */
function behind(middleware: MiddlewareHandler[], inner = routes()) {
  const app = new Hono().use("*", ...(middleware as [MiddlewareHandler])).route("/rpc", inner);
  const last = { headers: new Headers() };
  const fetch = async (url: string, init: RequestInit) => {
    const request = new Request(url, init);
    request.headers.set("origin", origin);
    request.headers.set("accept-encoding", "gzip");
    if (init.body != null) request.headers.set("content-length", String((await request.clone().bytes()).length));
    const response = await app.fetch(request);
    last.headers = response.headers;
    if (!response.headers.has("content-encoding")) return response;
    return new Response(response.body.pipeThrough(new DecompressionStream("gzip")), response);
  };
  return { app, last, options: { url: "http://app.test/rpc", fetch } };
}

const cookiesOf = (headers: Headers) => headers.getSetCookie().map((cookie) => cookie.split("=")[0]);

const renew: MiddlewareHandler = async (c, next) => {
  setCookie(c, "before", "1");
  c.header("content-type", "text/html");
  await next();
  setCookie(c, "after", "1");
};

const signIn = () =>
  routes(async (text, ctx) => {
    await Promise.resolve();
    setCookie(honoContext(ctx), "handler", "1");
    ctx.responseHeaders.set("etag", '"v1"');
    return text;
  });

const usual = () => [
  logger(() => {}),
  requestId(),
  cors({ origin, exposeHeaders: ["x-request-id"] }),
  secureHeaders(),
  csrf(),
  compress(),
  etag(),
  bodyLimit({ maxSize: 3000 }),
  timeout(30_000),
  validator("header", (headers) => headers),
];

describe.each(wayNames)("by %s", (name) => {
  test.each([
    ["alone", () => []],
    ["among Hono's own middleware", usual],
  ])("cookies from before, within and after a handler arrive %s, with a reply or a failure", async (_, others) => {
    const { last, options } = behind([...others(), renew], signIn());
    const text = "é".repeat(500);
    expect(await ways[name](options)(text)).toBe(text);
    expect(cookiesOf(last.headers)).toEqual(["before", "handler", "after"]);
    await expect(ways[name](options)("fail")).rejects.toEqual(coded("aborted"));
    expect(cookiesOf(last.headers)).toEqual(["before", "handler", "after"]);
  });

  test("middleware's headers arrive, and its CORS lets the page read ours", async () => {
    const { last, options } = behind(usual());
    await ways[name](options)("fail").catch(() => {});
    const { headers } = last;
    expect([headers.has("x-request-id"), headers.has("x-frame-options")]).toEqual([true, true]);
    expect(headers.get("access-control-allow-origin")).toBe(origin);
    const ours = [...headers.keys()].filter((name) => /^(rpc|grpc|connect)-/.test(name));
    expect(headers.get("access-control-expose-headers").split(/, */)).toEqual(
      expect.arrayContaining(["x-request-id", ...ours]),
    );
  });

  test("middleware's refusals are foreign replies", async () => {
    const statusOf = (call: Promise<unknown>) => call.catch((error) => error.headers.get("isodispatch-http-status"));
    const slow = routes((text) => tick(200).then(() => text));
    expect(await statusOf(ways[name](behind([timeout(1)], slow).options)("x"))).toBe("504");
    expect(await statusOf(ways[name](behind(usual()).options)("x".repeat(5000)))).toBe("413");
  });

  test.each(["text", "arrayBuffer", "blob"])("a body that middleware has read as %s is still served", async (form) => {
    const read: MiddlewareHandler = (c, next) => c.req[form]().then(next);
    expect(await ways[name](behind([read]).options)("é")).toBe("é");
  });

  if (name !== "GET")
    test("a body that middleware has used up is a clear error", async () => {
      const use: MiddlewareHandler = (c, next) => c.req.raw.text().then(next);
      await expect(ways[name](behind([use]).options)("x")).rejects.toEqual(coded("internal", /used up/));
    });
});

test("bytes that middleware has read as text arrive whole, or not at all", async () => {
  const inner = toHono(new Dispatcher({ name: "d", services: [service("s", { echo: (bytes) => bytes })] }));
  const { options } = behind([(c, next) => c.req.text().then(next)], inner);
  const bytes = Uint8Array.of(0xff, 0xfe);
  const result = await client("s", fetchOutbound(options))
    .echo(bytes)
    .catch((error) => error);
  expect([bytes, coded("internal", /used up/)]).toContainEqual(result);
});

test("a validator reads the JSON that the handler then gets", async () => {
  const { app } = behind([validator("json", (value, c) => (value === "bad" ? c.text("no", 422) : value))]);
  const post = (body: string) =>
    app.request("/rpc/echo/one", { method: "POST", headers: { "content-type": "application/json" }, body });
  expect([await (await post('"good"')).json(), (await post('"bad"')).status]).toEqual(["good", 422]);
});

test("a 304 has the cookies, and middleware may make a GET cacheable", async () => {
  const keep: MiddlewareHandler = (c, next) => {
    c.header("cache-control", "max-age=5");
    return next();
  };
  const { app } = behind([renew, keep], signIn());
  const { status, headers } = await app.request("/rpc/echo/one?input=1", { headers: { "if-none-match": '"v1"' } });
  expect([status, headers.get("cache-control"), cookiesOf(headers)]).toEqual([
    304,
    "max-age=5",
    ["before", "handler", "after"],
  ]);
});

test("a malformed escape in the URL is answered in our form", async () => {
  for (const path of ["/echo/%E0%A4%A", "/echo/one?input=%E0%A4%A", "/echo/one?input=%&address=%&encoding=%"])
    expect((await routes().request(path)).headers.has("rpc-error-code")).toBe(true);
});

test("an endless stream passes through middleware that would buffer it", async () => {
  const endless = service("s", {
    async *count() {
      for (let n = 0; ; n++) yield await tick().then(() => n);
    },
  });
  const { options } = behind(usual(), toHono(new Dispatcher({ name: "d", services: [endless] })));
  for await (const n of client("s", fetchOutbound(options)).count.stream()) if (n === 2) break;
});

test("a cookie that comes too late for its batch is reported, and its call goes on", async () => {
  const logged = vi.spyOn(console, "error").mockImplementation(() => {});
  onTestFinished(() => logged.mockRestore());
  const gate = Promise.withResolvers<void>();
  const inner = routes(async (text, ctx) => {
    if (text === "late") await gate.promise.then(() => setCookie(honoContext(ctx), "late", "1"));
    return text;
  });
  const call = ways.batch(behind([renew], inner).options);
  expect(await Promise.all([call("late"), call("early").finally(gate.resolve)])).toEqual(["late", "early"]);
  expect(logged.mock.calls).toEqual([[expect.stringMatching(/set-cookie was set after/i)]]);
});
