import { client } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import type { BrowserContext, Page } from "playwright-core";
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { coded } from "../../src/test-support.ts";
import { queueCases } from "../behaviour/queue-cases.ts";
import { chromiumPath, installChromium, openProfile, servePages } from "../harness/browser.ts";
import { bundle } from "../harness/bundle.ts";
import { lacks } from "../harness/programs.ts";
import { type Server, startWorkerd } from "../harness/servers.ts";
import { crash } from "../tabs/tabs.ts";

describe.skipIf(lacks(chromiumPath, "the outbox in Chromium", installChromium))("the outbox", () => {
  let context: BrowserContext;
  let pages: Server;
  let edge: Server;
  const direct = (name: string) => client(name, fetchOutbound({ url: `${edge.url}/rpc` }));
  const shown = (page: Page) => expect.poll(() => page.evaluate(() => window.shown), { timeout: 30_000 });
  const delivered = async (key: string) => (await direct("jobs").deliveries(key)).map(({ data }) => data);
  beforeAll(async () => {
    const worker = { durableObjects: { COUNTERS: { className: "Counters", useSQLite: true } } };
    [pages, edge] = await Promise.all([
      servePages("e2e/outbox"),
      startWorkerd(await bundle("e2e/outbox/outbox-worker.fixture.ts"), worker),
    ]);
  });
  afterAll(() => Promise.all([pages.stop(), edge.stop()]));
  beforeEach(async () => {
    context = await openProfile();
  });
  afterEach(() => context.close());

  async function open(): Promise<Page> {
    const page = await context.newPage();
    await page.goto(`${pages.url}/outbox-page?url=${edge.url}/rpc`);
    await page.waitForFunction(() => window.jobs);
    return page;
  }

  test.each(queueCases)("%s", async (name) => (await open()).evaluate((name) => runQueueCase(name), name));

  test("100 messages sent offline from two tabs that then close reach a Durable Object exactly once", async () => {
    const tabs = [await open(), await open()];
    await context.setOffline(true);
    await Promise.all(
      tabs.map((tab) =>
        tab.evaluate(() => Promise.all(Array.from({ length: 50 }, () => counters("room").add.send(1)))),
      ),
    );
    for (const tab of tabs) await shown(tab).toEqual({ state: "disconnected", waiting: 100, dead: 0 });
    expect(await tabs[0].evaluate(() => outcome(counters("room").add.send(1)))).toEqual(
      coded("resource-exhausted", /maxMessages/),
    );
    await Promise.all(tabs.map((tab) => tab.close()));

    const last = await open();
    await shown(last).toMatchObject({ waiting: 100, dead: 0 });
    expect((await direct("counter")("room").read()).total).toBe(0);
    await context.setOffline(false);
    await shown(last).toEqual({ state: "running", waiting: 0, dead: 0 });
    expect((await direct("counter")("room").read()).total).toBe(100);
  });

  test("order holds for an address through failures and across tabs, while other addresses go on", async () => {
    const [a, b] = [await open(), await open()];
    await context.setOffline(true);
    await a.evaluate(() =>
      Promise.all(
        [1, 2].map((n) =>
          jobs.run.send(
            { key: "order", data: n, failures: n === 1 ? 2 : 0, pad: n === 1 && new Blob(["x"]) },
            { address: "x" },
          ),
        ),
      ),
    );
    await b.evaluate(() =>
      Promise.all([
        jobs.run.send({ key: "order", data: 3 }, { address: "x" }),
        jobs.run.send({ key: "order", data: "other" }, { address: "y" }),
      ]),
    );
    await shown(a).toMatchObject({ waiting: 4 });
    // A request that fails as the network returns may have arrived, so it takes an attempt number.
    let isLost = false;
    await context.exposeFunction("losesOne", async () => {
      if (!isLost) {
        isLost = true;
        return true;
      }
      // Backoff is random, so x stays stuck on its first message until y has passed it.
      const seen = await delivered("order");
      return seen.length === 2 && !seen.includes("other");
    });
    for (const tab of [a, b])
      await tab.evaluate(() => {
        const { fetch } = window;
        window.fetch = async (url, init) => {
          if (navigator.onLine && init.headers["rpc-shard-key"] === "x" && (await losesOne()))
            throw new TypeError("Failed to fetch");
          return fetch(url, init);
        };
      });
    await context.setOffline(false);
    await shown(a).toMatchObject({ waiting: 0, dead: 0 });
    expect(isLost).toBe(true);
    const order = await delivered("order");
    expect(order.filter((data) => data !== "other")).toEqual([1, 1, 1, 2, 3]);
    expect(order.indexOf("other")).toBeLessThan(order.indexOf(2));
  });

  test("a tab that crashes in mid-delivery leaves the message to another", async () => {
    const a = await open();
    await a.evaluate(() => counters("crash").slowAdd.send(1000));
    const b = await open();
    await crash(a);
    await shown(b).toMatchObject({ waiting: 0, dead: 0 });
    expect((await direct("counter")("crash").read()).total).toBe(1);
  });

  test("credentials are computed at delivery, and never stored", async () => {
    const page = await open();
    await context.setOffline(true);
    expect(
      await page.evaluate(async () => {
        window.token = "stale";
        await jobs.run.send({ key: "token" });
        window.token = "fresh";
        return outcome(jobs.run.send({}, { headers: { Authorization: "Bearer x" } }));
      }),
    ).toEqual(coded("invalid-argument", /does not store the authorization header/));
    await context.setOffline(false);
    await expect.poll(() => direct("jobs").deliveries("token"), { timeout: 30_000 }).toMatchObject([{ note: "fresh" }]);
  });

  test("a durable queue takes a message by send, and calls pass straight through", async () => {
    expect(
      await (await open()).evaluate(async () => {
        const kinds = [];
        const queue = {
          ...createDest(async (_, { body }, kind) => kinds.push(kind) && { body }),
          describe: () => ({ durable: true }),
        };
        const chained = outbox("chained", queue);
        await window.client("s", chained).run.send(1);
        await new Promise((resolve) => chained.onStatus(({ waiting }) => waiting === 0 && resolve()));
        return [await window.client("s", chained).run(2), kinds];
      }),
    ).toEqual([2, ["oneway", "unary"]]);
  });
});
