import { type Context, client, DispatchError, Dispatcher, service } from "isodispatch";
import { batchingFetchOutbound, fetchOutbound } from "isodispatch/fetch";
import { type CookieOptions, cookies, toFetchHandler, withCookies } from "isodispatch/http";
import { httpInbound } from "isodispatch/server";
import { websocketOutbound } from "isodispatch/websocket";
import { describe, expect, onTestFinished, test } from "vitest";
import { WebSocket } from "ws";
import { coded } from "../../src/test-support.ts";
import { listen } from "./listen.ts";
import { recording, serveBy, serverNames } from "./three-servers.ts";
import { echoing, ownWayNames, routes, wayNames, ways } from "./ways.ts";

const safe = "Path=/; HttpOnly; Secure; SameSite=Lax";
const notSent = (why: RegExp) =>
  expect.objectContaining({
    code: "failed-precondition",
    reason: "cookie-not-sent",
    message: expect.stringMatching(why),
  });

const read = (name: string, ctx: Context) => cookies(ctx).get(name) ?? "none";
async function swap(text: string, ctx: Context): Promise<string> {
  await Promise.resolve();
  cookies(ctx).set("session", text);
  return read("session", ctx);
}

const everyWay = [
  ...serverNames.flatMap((server) => ownWayNames.map((way) => [server, way])),
  ...wayNames.filter((way) => !ownWayNames.includes(way)).map((way) => ["toConnect", way]),
];

test.each(everyWay)("under %s, by %s, cookies are read, and set with a reply or a failure", async (server, way) => {
  const url = await (server === "toConnect" ? listen(routes(swap)) : serveBy(server, echoing(swap)));
  const { last, options } = recording(url, { cookie: "other=1; session=caf%C3%A9" });
  expect(await ways[way](options)("a; b")).toBe("café");
  expect(last.headers.getSetCookie()).toEqual([`session=a%3B%20b; ${safe}`]);
  await expect(ways[way](options)("fail")).rejects.toEqual(coded("aborted"));
  expect(last.headers.getSetCookie()).toEqual([`session=fail; ${safe}`]);
  expect(last.headers.get("cache-control")).toMatch(/^no-store/);
});

describe.each(serverNames)("under %s", (server) => {
  test("middleware's cookies leave with the handler's, and the last of one name wins", async () => {
    const renew = (next) => (ctx, message) => {
      cookies(ctx).set("session", "renewed");
      cookies(ctx).delete("old");
      return next(ctx, message);
    };
    const { last, options } = recording(await serveBy(server, echoing(swap, { middleware: { inbound: [renew] } })));
    await ways.POST(options)("new");
    expect(last.headers.getSetCookie()).toEqual([
      `session=new; ${safe}`,
      `old=; Max-Age=0; Expires=Thu, 01 Jan 1970 00:00:00 GMT; ${safe}`,
    ]);
  });

  test("a guard reads the cookie, and can clear it as it refuses", async () => {
    const signedIn = (ctx: Context) => {
      if (cookies(ctx).get("session") === "good") return { user: "Ada" };
      cookies(ctx).delete("session");
      throw new DispatchError("unauthenticated", "sign in");
    };
    const account = service("account", { me: (_: undefined, ctx) => ctx.user }, { use: [signedIn] });
    const url = await serveBy(server, new Dispatcher({ name: "d", services: [account] }));
    const [good, stale] = ["good", "stale"].map((value) => recording(url, { cookie: `session=${value}` }));
    expect(await client("account", fetchOutbound(good.options)).me()).toBe("Ada");
    await expect(client("account", fetchOutbound(stale.options)).me()).rejects.toEqual(coded("unauthenticated"));
    expect(stale.last.headers.get("set-cookie")).toMatch(/^session=; Max-Age=0/);
  });

  test("a GET that sets a cookie is never cached, and one that reads a cookie varies by it", async () => {
    const dispatcher = echoing((text, ctx) => {
      ctx.responseHeaders.set("cache-control", "public, max-age=60");
      return text === "set" ? swap(text, ctx) : text === "read" ? read("session", ctx) : text;
    });
    const { last, options } = recording(await serveBy(server, dispatcher));
    const caching = (text: string) =>
      ways
        .GET(options)(text)
        .then(() => [last.headers.get("cache-control"), last.headers.get("vary")]);
    expect(await caching("set")).toEqual(["no-store", null]);
    expect(await caching("read")).toEqual(["public, max-age=60", "cookie"]);
    expect(await caching("neither")).toEqual(["public, max-age=60", null]);
  });

  test("call headers and baggage are not cookies, in either direction", async () => {
    const dispatcher = echoing((name, ctx) => {
      ctx.responseHeaders.set("set-cookie", "a=1");
      return read(name, ctx);
    });
    const { last, options } = recording(await serveBy(server, dispatcher));
    for (const way of ["POST", "batch"]) {
      const given = { headers: { cookie: "a=1" }, baggage: { cookie: "a=1" } };
      expect([await ways[way](options)("a", given), last.headers.getSetCookie()]).toEqual(["none", []]);
    }
  });

  test("a cookie that is too late for its batch, stream or receipt is refused", async () => {
    const gate = Promise.withResolvers<void>();
    const oneway = Promise.withResolvers<unknown>();
    const late = (_: undefined, ctx: Context) => gate.promise.then(() => swap("late", ctx));
    const procedures = {
      early: (_: undefined, ctx: Context) => cookies(ctx).canSet,
      late,
      behind: (_: undefined, ctx: Context) =>
        late(_, ctx).catch((error) => oneway.resolve([error, cookies(ctx).canSet])),
      async *items(_: undefined, ctx: Context) {
        yield "first";
        yield await late(_, ctx);
      },
    };
    const url = await serveBy(server, new Dispatcher({ name: "d", services: [service("s", procedures)] }));
    await client("s", fetchOutbound({ url })).behind.send();
    const api = client("s", batchingFetchOutbound({ url }));
    const items = api.items.stream();
    await items.next();
    const results = await Promise.all([api.late().catch((error) => error), api.early().finally(gate.resolve)]);
    expect(results).toEqual([notSent(/head has left/), true]);
    await expect(items.next()).rejects.toEqual(notSent(/head has left/));
    expect(await oneway.promise).toEqual([notSent(/head has left/), false]);
  });
});

test("a WebSocket's calls read the upgrade's cookies, and can set none", async () => {
  const inbound = httpInbound({ port: 0, websocket: {} });
  const dispatcher = new Dispatcher({ name: "d", services: [service("s", { read, swap })], inbounds: [inbound] });
  await dispatcher.start();
  class WithCookie extends WebSocket {
    constructor(url: string) {
      super(url, { headers: { cookie: "a=1" } });
    }
  }
  const outbound = websocketOutbound({ url: inbound.url.replace("http", "ws"), WebSocket: WithCookie as never });
  onTestFinished(async () => {
    await outbound.stop();
    await dispatcher.stop();
  });
  expect(await client("s", outbound).read("a", { headers: { cookie: "a=2" } })).toBe("1");
  await expect(client("s", outbound).swap("x")).rejects.toEqual(notSent(/WebSocket/));
});

describe("a direct call", () => {
  const relay = (name: string, ctx: Context) => dispatcher.client("s").read(name, { ctx });
  const dispatcher = new Dispatcher({ name: "d", services: [service("s", { read, swap, relay })] });

  test("has no cookies unless they are supplied", async () => {
    expect(await dispatcher.client("s").read("a", { headers: { cookie: "a=1" } })).toBe("none");
    await expect(dispatcher.client("s").swap("x")).rejects.toEqual(notSent(/HTTP request/));
  });

  test("takes them as text or from a function, and hands them to its neighbours", async () => {
    expect(await client("s", withCookies(dispatcher, "a=1")).relay("a")).toBe("1");
    let visitor = 0;
    const api = client(
      "s",
      withCookies(dispatcher, async () => `a=${++visitor}`),
    );
    expect(await Promise.all([api.read("a"), api.read("a")])).toEqual(["1", "2"]);
    await expect(client("s", withCookies(dispatcher, {} as never)).read("a")).rejects.toEqual(
      coded("invalid-argument", /text of a Cookie header/),
    );
  });

  test("can set one only if someone is told", async () => {
    await expect(client("s", withCookies(dispatcher, null)).swap("x")).rejects.toEqual(notSent(/onSet/));
    const told = [];
    await client(
      "s",
      withCookies(dispatcher, null, (...cookie) => told.push(cookie)),
    ).swap("é");
    expect(told).toEqual([["session", "é", { path: "/", httpOnly: true, secure: true, sameSite: "lax" }]]);
  });

  test.each([
    ['a="quoted"', "quoted"],
    ["a=first; a=second", "first"],
    ["b=1;a=x=y", "x=y"],
    ["a=100%", "100%"],
    ["a=", ""],
    ["a=voil\xc3\xa0", "voilà"],
    ["a; aa=1; b=a=1; \u00a0a=1", "none"],
  ])("reads %j as %j", async (header, value) => {
    expect(await client("s", withCookies(dispatcher, header)).read("a")).toBe(value);
  });
});

describe("what is sent", () => {
  async function sent(name: string, value: string, options?: CookieOptions, headers = {}): Promise<string> {
    const handler = toFetchHandler(echoing((_, ctx) => String(cookies(ctx).set(name, value, options))));
    const response = await handler(new Request("http://app.test/echo/one", { headers }));
    return response.ok ? response.headers.get("set-cookie") : Promise.reject(await response.json());
  }

  test.each(["a;b=c, d", '"quoted"', " \r\nset-cookie: x=1 ", "%41+", "日本語 😀", ""])(
    "%j comes back",
    async (text) => {
      const [pair, ...attributes] = (await sent("a", text)).split("; ");
      expect(attributes.join("; ")).toBe(safe);
      expect(await client("echo", withCookies(echoing(read), pair)).one("a")).toBe(text);
    },
  );

  test("has every option", async () => {
    const given = { maxAge: 60, expires: new Date(1000), domain: "app.test", path: "/a", httpOnly: false };
    expect(await sent("a", "1", { ...given, sameSite: "none", partitioned: true })).toBe(
      "a=1; Max-Age=60; Expires=Thu, 01 Jan 1970 00:00:01 GMT; Domain=app.test; Path=/a; Secure; SameSite=None; Partitioned",
    );
  });

  test.each([
    ["a", "http://localhost:5173", false],
    ["a", "http://app.test", false],
    ["a", "https://app.test", true],
    ["a", "http://other.test", true],
    ["__Host-a", "http://localhost:5173", true],
  ])("%s for a page at %s is Secure: %s", async (name, origin, isSecure) => {
    expect((await sent(name, "1", {}, { origin, host: "app.test" })).includes("Secure")).toBe(isSecure);
  });

  test.each<[string, unknown, object, RegExp]>([
    ["a b", "1", {}, /"a b" cannot name/],
    ["a=b", "1", {}, /cannot name/],
    ["", "1", {}, /cannot name/],
    ["a", undefined, {}, /well-formed text/],
    ["a", "\ud800", {}, /well-formed text/],
    ["a", "é".repeat(700), {}, /4201 bytes/],
    ["a", "1", { path: "/; Domain=other.test" }, /path/],
    ["a", "1", { domain: "https://app.test" }, /domain/],
    ["a", "1", { maxAge: "1d" }, /maxAge/],
    ["a", "1", { expires: 5 }, /expires/],
    ["a", "1", { sameSite: true }, /sameSite/],
    ["a", "1", { sameSite: "none", secure: false }, /need secure/],
    ["__Host-a", "1", { path: "/a" }, /__Host-/],
    ["a", "1", { httponly: false }, /no option "httponly"/],
  ])("case %# is refused by name", async (name, value, options, message) => {
    await expect(sent(name, value as string, options)).rejects.toMatchObject({
      code: "invalid-argument",
      message: expect.stringMatching(message),
    });
  });
});
