import { client, DispatchError, Dispatcher, service, withEventId } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import { toHono } from "isodispatch/hono";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { coded, tick } from "../../src/test-support.ts";
import { chromiumPath, installChromium, launchChromium, servePages } from "../harness/browser.ts";
import { lacks } from "../harness/programs.ts";
import { listen } from "./listen.ts";

function server(options = {}) {
  const progress = { made: 0 };
  const feed = service("feed", {
    /** A number is a whole state, and a text an ordinary item. */
    async *play(items: (number | string)[]) {
      for (const item of items) {
        if (item === "fail") throw new DispatchError("aborted", "it failed");
        progress.made++;
        yield typeof item === "number" ? withEventId("latest", item) : item;
      }
    },
    async *hold(_, ctx) {
      yield 1;
      await ctx.race(new Promise(() => {}));
    },
  });
  return { progress, app: toHono(new Dispatcher({ name: "d", services: [feed] }), options) };
}

const upTo = (count: number) => Array.from({ length: count }, (_, n) => n);

describe("a slow reader", () => {
  test("skips to the newest state, and then meets the failure that followed it", async () => {
    const { app, progress } = server();
    const states = client("feed", fetchOutbound({ url: "/", fetch: app.request })).play.stream([...upTo(500), "fail"]);
    await states.next();
    await expect.poll(() => progress.made).toBe(500);
    expect((await states.next()).value).toBe(499);
    await expect(states.next()).rejects.toEqual(coded("aborted"));
  });

  test("skips among states that came at once, and loses no other item", async () => {
    const { app } = server();
    const fetch = async (url: string, init: RequestInit) => {
      const response = await app.request(url, init);
      return new Response(await response.bytes(), response);
    };
    const items = client("feed", fetchOutbound({ url: "/", fetch })).play.stream([1, 2, 3, "a", "b", 4, 5]);
    expect(await Array.fromAsync(items)).toEqual([3, "a", "b", 5]);
  });

  test("still slows the writer of other items", async () => {
    const { app, progress } = server();
    const texts = upTo(100).map(String);
    const items = client("feed", fetchOutbound({ url: "/", fetch: app.request })).play.stream([0, ...texts]);
    await items.next();
    await tick(20);
    expect(progress.made).toBeLessThan(10);
    expect(await Array.fromAsync(items)).toEqual(texts);
  });
});

test("a slow link is alive while it carries bytes, and dead when it stops", async () => {
  const { app } = server({ heartbeat: 1000 });
  const whole = async (url: string, init: RequestInit) => {
    const response = await app.request(url, init);
    return { response, bytes: await response.bytes() };
  };
  // Twenty bytes every two heartbeats, so that one item takes over a hundred of them.
  const read = (stopsAt: number) => {
    const fetch = async (url: string, init: RequestInit) => {
      const { response, bytes } = await whole(url, init);
      let sent = 0;
      const pull = async (controller: ReadableStreamDefaultController) => {
        await (sent < stopsAt ? tick(2000) : new Promise(() => {}));
        if (sent >= bytes.length) return controller.close();
        controller.enqueue(bytes.slice(sent, sent + 20));
        sent += 20;
      };
      return new Response(new ReadableStream({ pull }), response);
    };
    return Array.fromAsync(client("feed", fetchOutbound({ url: "/", fetch })).play.stream(["x".repeat(1000)]));
  };
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  onTestFinished(() => void vi.useRealTimers());
  let results: unknown;
  void Promise.allSettled([read(Infinity), read(500)]).then((settled) => {
    results = settled;
  });
  while (!results) await vi.advanceTimersByTimeAsync(100);
  expect(results).toMatchObject([
    { value: ["x".repeat(1000)] },
    { reason: coded("unavailable", /no heartbeat/, "outcome-unknown") },
  ]);
});

describe("streams that hold six connections", () => {
  test.skipIf(lacks(chromiumPath, "the connection limit in Chromium", installChromium))(
    "bring one warning in a browser on HTTP/1.1",
    async () => {
      const url = await listen(server({ cors: { origins: ["*"] } }).app);
      const [browser, pages] = await Promise.all([launchChromium(), servePages("e2e/channels")]);
      onTestFinished(() => browser.close().then(() => pages.stop()));
      const page = await browser.newPage();
      await page.goto(`${pages.url}/port-page`);
      const seen = await page.evaluate(async (url) => {
        const warnings = [];
        console.warn = (text) => warnings.push(text);
        const api = window.client("feed", window.fetchOutbound({ url }));
        const open = async () => {
          const stream = api.hold.stream();
          await stream.next();
          return stream;
        };
        for (let n = 0; n < 8; n++) await (await open()).return();
        for (let n = 0; n < 5; n++) await open();
        const early = warnings.length;
        await (await open()).return();
        await open();
        return { early, warnings, seventh: await api.play([], { timeout: 500 }).catch((error) => error.code) };
      }, url);
      expect(seen).toEqual({
        early: 0,
        warnings: [expect.stringMatching(/all 6 HTTP\/1\.1 connections/)],
        seventh: "deadline-exceeded",
      });
    },
  );

  test.each([
    ["Node.js/24", "http://a.test/", "", 0],
    ["Mozilla/5.0", "https://b.test/", "h2", 0],
    ["Mozilla/5.0", "https://c.test/", "http/1.1", 1],
  ])("in %s, to %s over %j, bring %i", async (userAgent, url, nextHopProtocol, count) => {
    const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
    vi.spyOn(performance, "getEntries").mockReturnValue([{ name: url, nextHopProtocol }] as never);
    vi.stubGlobal("navigator", { userAgent });
    onTestFinished(() => void vi.restoreAllMocks().unstubAllGlobals());
    const { app } = server();
    const fetch = async (_, init) => Object.defineProperty(await app.request(url, init), "url", { value: url });
    const streams = upTo(7).map(() => client("feed", fetchOutbound({ url, fetch })).hold.stream());
    await Promise.all(streams.map((stream) => stream.next()));
    await Promise.all(streams.map((stream) => stream.return()));
    expect(warn).toHaveBeenCalledTimes(count);
  });
});
