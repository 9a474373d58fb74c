// What needs the DevTools protocol, and so Chromium.
import type { BrowserContext } from "playwright-core";
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { coded, seeded } from "../../src/test-support.ts";
import { chromiumPath, installChromium, openProfile, servePages } from "../harness/browser.ts";
import { lacks } from "../harness/programs.ts";
import type { Server } from "../harness/servers.ts";
import { tabChaos } from "./tab-chaos.ts";
import { crash, freeze, heapOverAddresses, openTab, type Tab } from "./tabs.ts";

describe.skipIf(lacks(chromiumPath, "tab faults in Chromium", installChromium))("tabs under faults", () => {
  let context: BrowserContext;
  let pages: Server;
  // Only a test that freezes a tab needs heartbeats. In another, they could replace a leader that is merely slow.
  const open = (heartbeat = 600_000) => openTab(context, pages.url, { group: "app", heartbeat });
  const seen = (tab: Tab, read: () => unknown) => expect.poll(() => tab.evaluate(read), { timeout: 15_000 });
  beforeAll(async () => {
    pages = await servePages("e2e/tabs");
  });
  afterAll(() => pages.stop());
  beforeEach(async () => {
    context = await openProfile({
      ignoreDefaultArgs: ["--disable-back-forward-cache"],
      args: ["--host-resolver-rules=MAP plain.test 127.0.0.1"],
    });
  });
  afterEach(() => context.close());

  test.each([
    ["crashed", crash, undefined],
    ["frozen", freeze, 1000],
  ])("a call that never reached a %s leader goes to the next", async (_, fault, heartbeat) => {
    const [a, b] = [await open(heartbeat), await open(heartbeat)];
    expect(await b.evaluate(() => leader.who())).toBe(a.id);
    await fault(a);
    expect(await b.evaluate(() => Promise.all([leader.who(), client("tab", tabs.all).who()]))).toEqual([b.id, b.id]);
  });

  test("an old leader that wakes commits nothing, and follows", async () => {
    const [a, b] = [await open(1000), await open(1000)];
    await a.evaluate(async () => {
      await counters("room").add(1);
      // Oneway work is not cancelled with the term, so only the fence can stop this.
      const { commit } = store;
      store.commit = async (...args) => {
        await new Promise((resolve) => {
          window.proceed = resolve;
        });
        window.committed = await commit(...args);
        return committed;
      };
      await counters("room").add.send(100);
    });
    await seen(a, () => Boolean(window.proceed)).toBe(true);
    const thaw = await freeze(a);
    expect((await b.evaluate(() => counters("room").read())).total).toBe(1);
    await thaw();
    await a.evaluate(() => proceed());
    await seen(a, () => [window.committed, log, tabs.leaderId]).toEqual(["fenced", ["leading", "stopped"], b.id]);
    expect(await a.evaluate(() => counters("room").add(1))).toBe(2);
  });

  test("a leader that is told of its freeze hands over without waiting for heartbeats, and rejoins", async () => {
    const [a, b] = [await open(), await open()];
    // Under Playwright the browser never freezes a page by itself.
    await a.evaluate(() => document.dispatchEvent(new Event("freeze")));
    await seen(b, () => tabs.isLeader).toBe(true);
    await a.evaluate(() => document.dispatchEvent(new Event("resume")));
    expect(await a.evaluate(async () => [await leader.who(), log])).toEqual([b.id, ["leading", "stopped"]]);
  });

  test("a leader in the back/forward cache hands over, frees its mutex, and rejoins", async () => {
    const [a, b] = [await open(), await open()];
    await a.evaluate(async () => {
      await counters("room").add(1);
      window.holder = new Context();
      await holder.acquire(tabs.mutex("m"));
    });
    await a.goto(`${pages.url}/blank`);
    expect(
      await b.evaluate(async () => [
        await counters("room").add(1),
        await leader.who(),
        Boolean(await tabs.mutex("m").lock()),
      ]),
    ).toEqual([2, b.id, true]);
    // Playwright loses track of a restored page, so it is asked through the other tab.
    await a.evaluate(() => history.back());
    await seen(b, async () => (await tabs.list()).map(({ id }) => id)).toEqual([b.id, a.id]);
    expect(await b.evaluate((id) => client("tab", tabs.tab(id)).report(), a.id)).toEqual({
      log: ["leading", "stopped", "restored"],
      total: 2,
      holder: "aborted",
    });
  });

  test("a full store fails the call and loses nothing", async () => {
    const devtools = await context.newCDPSession(await context.newPage());
    await devtools.send("Storage.overrideQuotaForOrigin", { origin: pages.url, quotaSize: 300_000 });
    expect(
      await (await open()).evaluate(async () => {
        const noise = Uint8Array.from({ length: 1_000_000 }, () => Math.random() * 256);
        await counters("room").add(1);
        return [await outcome(counters("room").keep(noise)), await counters("room").read()];
      }),
    ).toEqual([coded("resource-exhausted", /storage is full/), { total: 1, address: "room" }]);
  });

  test("expired calls and deleted entities leave the database", async () => {
    expect(
      await (await open()).evaluate(async () => {
        await counters("gone").add(1);
        await counters("gone").remove();
        const later = Date.now() + 2 * 86_400_000;
        Date.now = () => later;
        const revision = async () => (await store.load({ entity: "counter", address: "gone" })).revision;
        const before = await revision();
        for (let n = 0; n < 110; n++) await counters("busy").add(1);
        return [before, await revision()];
      }),
    ).toEqual([2, 0]);
  });

  test("over plain http, the error says why", async () => {
    const page = await context.newPage();
    const [error] = await Promise.all([
      page.waitForEvent("pageerror"),
      page.goto(`${pages.url.replace("127.0.0.1", "plain.test")}/tab-page`),
    ]);
    expect(error.message).toMatch(/Web Locks.*https or from localhost/);
  });

  test("addresses pass through with bounded memory", { timeout: 180_000 }, async () => {
    const heaps = await heapOverAddresses(context, pages.url, 5000);
    // Keeping even an empty mutex for each would add over 1 MB.
    expect(heaps.at(-1) - heaps[3]).toBeLessThan(400_000);
  });

  test("increments apply exactly once while leaders are closed, crashed and frozen", { timeout: 180_000 }, async () => {
    expect(await tabChaos({ increments: 800, faults: 6, seed: seeded().seed })).toMatchObject({
      closed: 2,
      crashed: 2,
      frozen: 2,
    });
  });
});
