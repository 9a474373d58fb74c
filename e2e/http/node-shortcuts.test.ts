// On Node, `httpInbound` answers lone calls without Hono, and `toHono` reads Node's own list of headers. No handler may notice.
import { once } from "node:events";
import { serve } from "@hono/node-server";
import { getConnInfo } from "@hono/node-server/conninfo";
import { Hono } from "hono";
import { getCookie, setCookie } from "hono/cookie";
import { client, Dispatcher, service } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import { honoContext, toHono } from "isodispatch/hono";
import { cookies, fetchRequest } from "isodispatch/http";
import { httpInbound } from "isodispatch/server";
import { describe, expect, onTestFinished, test, vi } from "vitest";

const left = vi.fn();
const probe = service("probe", {
  headers: (_, ctx) => Object.fromEntries(ctx.call.headers),
  async hono(_, ctx) {
    const c = honoContext(ctx);
    c.header("x-before", "1");
    await new Promise(setImmediate);
    c.header("content-type", "text/html");
    c.header("x-after", "2");
    setCookie(c, "a", "1");
    setCookie(c, "b", "2");
    cookies(ctx).set("c", "3");
    const { pathname, search } = new URL(fetchRequest(ctx).url);
    return [c.req.method, pathname + search, c.req.param(), getCookie(c, "user"), getConnInfo(c).remote.address];
  },
  async waits(_, ctx) {
    await Promise.all([once(fetchRequest(ctx).signal, "abort"), once(ctx.signal, "abort")]);
    left();
  },
});

const post = (url: string, init: RequestInit = {}) =>
  fetch(url, { method: "POST", body: "0", ...init, headers: { "content-type": "application/json", ...init.headers } });

describe.each([
  ["its own way", {}],
  ["through Hono", { app: (dest) => toHono(dest) }],
])("httpInbound, %s", (_, options) => {
  async function start() {
    const inbound = httpInbound({ port: 0, ...options });
    const dispatcher = new Dispatcher({ name: "server", services: [probe], inbounds: [inbound] });
    await dispatcher.start();
    onTestFinished(() => dispatcher.stop());
    return inbound.url;
  }

  test("a handler reads its request and sets headers and cookies through Hono's context", async () => {
    const response = await post(`${await start()}/probe/hono?x=1`, { headers: { cookie: "user=ada" } });
    expect(await response.json()).toEqual([
      "POST",
      "/probe/hono?x=1",
      { service: "probe", procedure: "hono" },
      "ada",
      "127.0.0.1",
    ]);
    expect(Object.fromEntries(response.headers)).toMatchObject({
      "content-type": "application/json",
      "cache-control": "no-store",
      "x-before": "1",
      "x-after": "2",
    });
    expect(response.headers.getSetCookie().map((cookie) => cookie.split(";")[0])).toEqual(["a=1", "b=2", "c=3"]);
  });

  test("a caller that leaves aborts the context and the request", async () => {
    left.mockClear();
    const call = post(`${await start()}/probe/waits`, { signal: AbortSignal.timeout(500) });
    await expect(call).rejects.toThrow();
    await expect.poll(() => left).toHaveBeenCalledOnce();
  });

  test("only a path of two parts names a procedure", async () => {
    const url = await start();
    const statuses = ["/probe/headers", "/pro%62e/headers", "/public/probe/headers", "/headers"].map(
      async (path) => (await post(url + path)).status,
    );
    expect(await Promise.all(statuses)).toEqual([200, 200, 400, 400]);
  });
});

test.each<[string, (c) => void, object]>([
  ["reads a header", (c) => c.req.header("authorization"), { role: "admin", authorization: "key" }],
  [
    "sets one",
    (c) => c.req.raw.headers.set("rpc-header-user", "ada"),
    { role: "admin", authorization: "key", user: "ada" },
  ],
  ["deletes one", (c) => c.req.raw.headers.delete("rpc-header-role"), { authorization: "key" }],
  [
    "replaces the request",
    (c) => {
      const headers = Object.entries(c.env.incoming.headers).filter(([name]) => !name.includes("authorization"));
      c.req.raw = new Request(c.req.url, { method: "POST", headers, body: c.req.raw.body, duplex: "half" });
    },
    { role: "admin" },
  ],
])("under toHono on Node, a handler sees the headers as they are after middleware %s", async (_, change, expected) => {
  const app = new Hono()
    .use((c, next) => {
      change(c);
      return next();
    })
    .route("/", toHono(new Dispatcher({ name: "server", services: [probe] })));
  const server = serve({ fetch: app.fetch, port: 0, hostname: "127.0.0.1", overrideGlobalObjects: false });
  onTestFinished(() => void server.close());
  await once(server, "listening");
  const url = `http://127.0.0.1:${server.address().port}`;
  const api = client("probe", fetchOutbound({ url }), { headers: { role: "admin", authorization: "key" } });
  const { "user-agent": _agent, ...seen } = await api.headers();
  expect(seen).toEqual(expected);
});
