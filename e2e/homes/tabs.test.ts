// The leading tab with IndexedDB as a home, on profiles on disk.
import { storeCases } from "isodispatch/testing";
import { type BrowserContext, firefox, type Page } from "playwright-core";
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, onTestFinished, test } from "vitest";
import { coded } from "../../src/test-support.ts";
import { unique } from "../behaviour/check.ts";
import { chromiumPath, installChromium, openProfile, servePages } from "../harness/browser.ts";
import { findProgram, lacks } from "../harness/programs.ts";
import type { Server } from "../harness/servers.ts";
import { homeCases } from "./cases.ts";
import { ledgerAcrossTabs, openHomeTab } from "./tab-ledger.ts";

const firefoxPath = findProgram("firefox-esr", "firefox");
const lacksChromium = lacks(chromiumPath, "a home in Chromium's tabs", installChromium);
const lacksFirefox = lacks(firefoxPath, "the store in Firefox", "apt-get install firefox-esr");
const poll = (page: Page, expression: string) => expect.poll(() => page.evaluate(expression));

let pages: Server;
beforeAll(async () => {
  pages = await servePages("e2e/homes");
});
afterAll(() => pages.stop());

for (const [browser, isMissing, launch] of [
  ["Chromium", lacksChromium, () => openProfile()],
  ["Firefox", lacksFirefox, () => openProfile({ channel: "moz-firefox", executablePath: firefoxPath }, firefox)],
] as const)
  describe.skipIf(isMissing)(`the store in ${browser}`, () => {
    let profile: BrowserContext;
    let page: Page;
    beforeAll(async () => {
      profile = await launch();
      page = await profile.newPage();
      await page.goto(`${pages.url}/indexeddb`);
      await page.waitForFunction(() => window.runStoreCase);
    });
    afterAll(() => profile.close());

    const cases = storeCases.filter(({ needs }) => needs.every((need) => /^(readRows|listDue|fence)$/.test(need)));
    test.for(cases)("$name", ({ name }) => page.evaluate((name) => runStoreCase(name), name));

    test("rows of 1 KB to 4 MiB come back whole", async () => {
      const sizes = [1024, 4096, 4097, 60_000, 70_000, 10, 300_000, 2 ** 20, 4 * 2 ** 20];
      expect(await page.evaluate((sizes) => readsBack(sizes), sizes)).toEqual(sizes.map(() => true));
    });

    test.each([
      ["large rows", Array(30).fill(300_000), { maxBytes: 1e6 }, 4],
      ["large rows, in reverse", Array(30).fill(300_000), { maxBytes: 1e6, reverse: true }, 4],
      ["large rows after small ones", [...Array(300).fill(1), ...Array(30).fill(300_000)], { maxBytes: 1e6 }, 304],
      ["rows that only just lie inline", Array(300).fill(4000), { maxBytes: 100_000 }, 26],
    ])("a list of %s loads little more than maxBytes", async (_, sizes, range, rows) => {
      const cost = await page.evaluate(([sizes, range]) => listCost(sizes, range), [sizes, range]);
      expect(cost.rows).toBe(rows);
      expect(cost.bytes).toBeGreaterThan(range.maxBytes);
      expect(cost.bytes).toBeLessThan(range.maxBytes * 2.5);
    });

    test("a list of large rows shows one moment, whatever is committed meanwhile", async () => {
      const { moments, torn } = await page.evaluate("tornLists()");
      expect(moments).toBeGreaterThan(1);
      expect(torn).toEqual([]);
    });

    test("a state that is kept is not written again", async () => {
      expect(await page.evaluate("stateWrites()")).toEqual([1, 0]);
    });

    test("the revision stays while a row does, and then nothing stays", async () => {
      expect(await page.evaluate("revisionsAfterPruning()")).toEqual([2, 0]);
    });
  });

describe.skipIf(lacksChromium)("in Chromium's tabs", () => {
  let profile: BrowserContext;
  beforeAll(async () => {
    profile = await openProfile();
  });
  afterAll(() => profile.close());
  const closeTabs = () => Promise.all(profile.pages().map((page, at) => at > 0 && page.close()));

  describe("from a follower", () => {
    let follower: Page;
    beforeAll(async () => {
      await openHomeTab(profile, pages.url, { group: "cases" });
      follower = await openHomeTab(profile, pages.url, { group: "cases" });
    });
    afterAll(closeTabs);

    test.each(homeCases)("%s", (name) => follower.evaluate((name) => runHomeCase(name, tabs.leader), name));

    test.each(["tabs.leader", "tabs.all", "tabs.tab(tabs.leaderId)"])(
      "an internal method cannot be called through %s",
      async (dest) => {
        const call = `outcome(client("bank", ${dest})("a").credit({ id: "x", amount: 5 }))`;
        expect(await follower.evaluate(call)).toEqual(coded("permission-denied", /outbox/));
        for (const home of ["tabs.leader", "local"])
          expect(await follower.evaluate(`client("bank", ${home})("a").audit()`)).toMatchObject({ balance: 0 });
      },
    );
  });

  describe("messages and timers", () => {
    let group: string;
    beforeEach(() => {
      group = unique();
    });
    afterEach(closeTabs);
    const open = (query = {}) => openHomeTab(profile, pages.url, { group, ...query });
    const texts = (posts: string, to: string) => `${posts}("${to}").arrivals().then((all) => all.map((a) => a.text))`;
    const mail = (posts: string, to: string, after?: number) =>
      `${posts}("a").act({ letters: [{ to: "${to}", text: "hi", after: ${after} }] })`;
    const moveClock = (ms: number) => `{ const { now } = Date; Date.now = () => now() + ${ms}; }`;
    const hour = 3_600_000;

    test("a new leader delivers what the last one left, and a follower that is started does not", async () => {
      const [leader, follower] = [await open(), await open()];
      await follower.evaluate(mail("posts", "b", hour));
      // It is due by the follower's clock alone.
      await follower.evaluate(moveClock(hour));
      await follower.evaluate("local.start().then(() => Promise.all(local.parts.chores.all.map((c) => c.wake())))");
      expect(await follower.evaluate("delivered")).toEqual([]);
      await leader.close();
      await poll(follower, "delivered").toEqual(["b"]);
      await poll(follower, texts("posts", "b")).toEqual(["hi"]);
    });

    test("a timer that fell due while no tab was open fires when one opens", async () => {
      const first = await open();
      await first.evaluate(mail("posts", "b", hour));
      await first.close();
      const next = await profile.newPage();
      await next.addInitScript(moveClock(hour));
      await next.goto(`${pages.url}/tab?group=${group}`);
      await poll(next, "window.delivered").toEqual(["b"]);
    });

    // The poll ends before the leader would have looked by itself.
    test("the leader delivers what a follower committed by calling its own dispatcher", async () => {
      const [leader, follower] = [await open(), await open()];
      await follower.evaluate(texts("ownPosts", "b"));
      await follower.evaluate(mail("ownPosts", "b"));
      await poll(leader, "delivered").toEqual(["b"]);
      // A direct call would conflict with the leader's note of that delivery, which would then be made again.
      await poll(leader, "posts('a').status()").toMatchObject({ waiting: 0 });
      await follower.evaluate(mail("ownPosts", "c", 100));
      await poll(leader, "delivered").toEqual(["b", "c"]);
      expect(await follower.evaluate("delivered")).toEqual([]);
    });

    test("deliveries commit under the term's fence", async () => {
      const leader = await open();
      await leader.evaluate(() => {
        const { commit } = store;
        window.fences = [];
        store.commit = (key, given) => fences.push(given.fence) && commit(key, given);
      });
      await leader.evaluate(mail("ownPosts", "b"));
      await poll(leader, "ownPosts('a').status()").toMatchObject({ waiting: 0 });
      const [direct, ...fences] = await leader.evaluate("fences");
      expect([direct, ...fences.slice(0, 2)]).toEqual([undefined, [group, 1], [group, 1]]);
      expect(fences).not.toContain(undefined);
    });

    test("with a store in memory, each tab delivers its own", async () => {
      const [leader, follower] = [await open({ memory: "" }), await open({ memory: "" })];
      await follower.evaluate(mail("ownPosts", "own"));
      await follower.evaluate(mail("posts", "led"));
      await poll(follower, texts("ownPosts", "own")).toEqual(["hi"]);
      await poll(follower, texts("posts", "led")).toEqual(["hi"]);
      expect([await leader.evaluate("delivered"), await follower.evaluate("delivered")]).toEqual([["led"], ["own"]]);
    });

    test("the ledger balances while the leader is crashed, closed and frozen", async () => {
      const size = { accounts: 8, transfers: 150, timers: 20, kills: 3 };
      expect(await ledgerAcrossTabs(profile, pages.url, size)).toMatchObject({ crashed: 1, closed: 1, frozen: 1 });
    });
  });

  test("a full quota fails the call, and loses nothing", async () => {
    // An origin of its own, with nothing stored yet.
    const origin = await servePages("e2e/homes");
    onTestFinished(() => origin.stop());
    const devtools = await profile.newCDPSession(await profile.newPage());
    await devtools.send("Storage.overrideQuotaForOrigin", { origin: origin.url, quotaSize: 500_000 });
    await openHomeTab(profile, origin.url, { group: "full" });
    const follower = await openHomeTab(profile, origin.url, { group: "full" });
    const seen = await follower.evaluate(async () => {
      const noise = Uint8Array.from({ length: 1_000_000 }, () => Math.random() * 256);
      const shelf = client("shelf", tabs.leader)("a");
      await shelf.run([["set", "left", "kept", 1]]);
      await posts("a").act({ letters: [{ to: "b", text: "kept", after: 3_600_000, name: "timer" }] });
      const failures = [
        await outcome(
          shelf.run([
            ["delete", "left", "kept"],
            ["set", "left", "large", noise],
          ]),
        ),
        await outcome(posts("a").act({ letters: [{ to: "b", text: noise }], cancel: ["timer"] })),
      ];
      const after = [await shelf.runs(), await shelf.run([["list", "left", {}]]), (await posts("a").status()).waiting];
      return { failures, after, arrivals: await posts("b").arrivals() };
    });
    expect(seen).toEqual({
      failures: Array(2).fill(coded("resource-exhausted", /storage is full/)),
      after: [1, [[{ key: "kept", value: 1 }]], 1],
      arrivals: [],
    });
  });
});
