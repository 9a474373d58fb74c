import type { Browser, Page } from "playwright-core";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { coded } from "../../src/test-support.ts";
import { allCases, httpCases } from "../behaviour/cases.ts";
import { chromiumPath, installChromium, launchChromium, servePages } from "../harness/browser.ts";
import { lacks } from "../harness/programs.ts";
import { type Server, startServer } from "../harness/servers.ts";

describe.skipIf(lacks(chromiumPath, "channels in Chromium", installChromium))("Chromium", () => {
  let browser: Browser;
  let pages: Server;
  let edge: Server;
  beforeAll(async () => {
    [browser, pages, edge] = await Promise.all([launchChromium(), servePages("e2e/channels"), startServer("workerd")]);
  });
  afterAll(() => Promise.all([browser.close(), pages.stop(), edge.stop()]));

  async function open(): Promise<Page> {
    const page = await browser.newPage();
    await page.goto(`${pages.url}/port-page`);
    return page;
  }
  async function openForTest(): Promise<Page> {
    const page = await open();
    onTestFinished(() => page.close());
    return page;
  }

  describe.each(["a Worker", "a SharedWorker", "a service worker", "MessagePort", "an iframe", "a WebSocket", "fetch"])(
    "over %s",
    (channel) => {
      let page: Page;
      beforeAll(async () => {
        page = await open();
        await page.evaluate(
          async ([channel, url]) => {
            window.dest = await connect[channel](url);
          },
          [channel, edge.url],
        );
      });
      afterAll(() => page.close());
      // workerd does not notice an HTTP caller that leaves before the response begins.
      const cases =
        channel === "fetch" ? httpCases.filter((name) => name !== "an abort reaches the handler") : allCases;
      test.each(cases)("%s", (name) => page.evaluate((name) => runCase(name, dest), name));
    },
  );

  test("calls wait for a late worker, and fail at once when it is terminated", async () => {
    const results = await (await openForTest()).evaluate(async () => {
      const worker = new Worker("/port-server.js?delay=300", { type: "module" });
      const api = client("suite", portOutbound(worker));
      const early = await outcome(api.echo(0, { timeout: 50 }));
      const stream = api.idle.stream("s");
      const [first] = await Promise.all([api.echo(1), stream.next()]);
      const pending = Promise.all([outcome(api.hang("h", { timeout: 10_000 })), outcome(stream.next())]);
      await api.echo(2);
      worker.terminate();
      return [early, first, ...(await pending), await outcome(api.echo(3, { timeout: 1000 }))];
    });
    const unknown = coded("unavailable", /worker ended/, "outcome-unknown");
    expect(results).toEqual([
      coded("deadline-exceeded"),
      1,
      unknown,
      unknown,
      coded("unavailable", /worker ended/, "not-delivered"),
    ]);
  });

  test("a first call that ends its worker fails at once, however slowly Web Locks answer", async () => {
    const result = await (await openForTest()).evaluate(() => {
      const request = navigator.locks.request.bind(navigator.locks);
      navigator.locks.request = (...args) =>
        new Promise((resolve) => setTimeout(resolve, 500)).then(() => request(...args));
      return outcome(client("chores", connect["a Worker"]()).quit(undefined, { timeout: 10_000 }));
    });
    expect(result).toEqual(coded("unavailable", /worker ended/, "outcome-unknown"));
  });

  test("a busy worker is not taken for dead, and one that never loads is", async () => {
    const results = await (await openForTest()).evaluate(async () => {
      const busy = client(
        "chores",
        portOutbound(new Worker("/port-server.js", { type: "module" }), { heartbeat: 100 }),
      );
      return [await busy.spin(1500), await outcome(client("suite", portOutbound(new Worker("/no/such.js"))).echo(1))];
    });
    expect(results).toEqual(["done", coded("unavailable", /did not load/, "not-delivered")]);
  });

  test("marked bytes move without a copy, in both directions and at any depth", async () => {
    const results = await (await openForTest()).evaluate(async () => {
      const dest = connect["a Worker"]();
      const [moved, kept] = [Uint8Array.of(4, 5), Uint8Array.of(6)];
      const echoed = await client("suite", dest).echo({ deep: new Map([[1, transfer(moved)]]), kept });
      const given = await client("chores", dest).give();
      return [
        [...echoed.deep.get(1)],
        moved.length,
        kept.length,
        [...given.nested[0]],
        await client("chores", dest).left(),
      ];
    });
    expect(results).toEqual([[4, 5], 0, 1, [1, 2, 3], 0]);
  });

  test("an unlisted origin can neither call nor answer, and a window needs a list", async () => {
    const results = await (await openForTest()).evaluate(async () => [
      await outcome(client("suite", portOutbound(addFrame("https://other.test"), { origins: [otherOrigin] })).echo(1)),
      await outcome(
        client("suite", portOutbound(addFrame(), { origins: ["https://other.test"] })).echo(1, { timeout: 1500 }),
      ),
      await outcome((async () => portOutbound(addFrame().contentWindow))()),
      await outcome((async () => portInbound(window))()),
    ]);
    const needsList = coded("invalid-argument", /origins must list/);
    expect(results).toEqual([
      coded("permission-denied", /127\.0\.0\.1.* is not among/),
      coded("deadline-exceeded"),
      needsList,
      needsList,
    ]);
  });

  test("an iframe that reloads fails its calls and is reached again", async () => {
    const results = await (await openForTest()).evaluate(async () => {
      const frame = addFrame();
      const api = client("suite", portOutbound(frame, { origins: [otherOrigin] }));
      const pending = outcome(api.hang("h", { timeout: 10_000 }));
      await api.echo(0);
      frame.src += "&again";
      return [await pending, await api.echo(1)];
    });
    expect(results).toEqual([coded("unavailable", /hidden/, "outcome-unknown"), 1]);
  });

  test("a service worker that the browser stopped is started by the next call", async () => {
    const page = await openForTest();
    await page.evaluate(async () => {
      window.api = client("suite", connect["a service worker"]());
      window.pending = outcome(api.hang("h", { timeout: 20_000 }));
      await api.echo(0);
    });
    const devtools = await page.context().newCDPSession(page);
    await devtools.send("ServiceWorker.enable");
    await devtools.send("ServiceWorker.stopAllWorkers");
    expect(await page.evaluate(async () => [await pending, await api.read("h")])).toEqual([coded("unavailable"), null]);
  });

  test("a page of another origin is refused a WebSocket", async () => {
    const opens = (url: string) =>
      new Promise((resolve) =>
        Object.assign(new WebSocket(url), { onopen: () => resolve(true), onerror: () => resolve(false) }),
      );
    const page = await openForTest();
    expect([await page.evaluate(opens, `${edge.url}/ws`), await page.evaluate(opens, `${edge.url}/open-ws`)]).toEqual([
      false,
      true,
    ]);
  });
});
