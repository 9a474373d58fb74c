import { type BrowserContext, firefox } from "playwright-core";
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, onTestFinished, test } from "vitest";
import { coded } from "../../src/test-support.ts";
import { allCases } from "../behaviour/cases.ts";
import { unique } from "../behaviour/check.ts";
import { entityCases } from "../behaviour/entity-cases.ts";
import { chromiumPath, installChromium, openProfile, servePages } from "../harness/browser.ts";
import { findProgram, lacks } from "../harness/programs.ts";
import { type Server, startServer } from "../harness/servers.ts";
import { openTab, type Tab } from "./tabs.ts";
import { hasWebKit, installWebKit, launchWebKit } from "./webkit.ts";

const firefoxPath = findProgram("firefox-esr", "firefox");
const browsers = [
  { name: "Chromium", skip: lacks(chromiumPath, "tabs in Chromium", installChromium), launch: () => openProfile() },
  {
    name: "Firefox",
    skip: lacks(firefoxPath, "tabs in Firefox", "apt-get install firefox-esr"),
    launch: () => openProfile({ channel: "moz-firefox", executablePath: firefoxPath }, firefox),
  },
];
const seen = (tab: Tab, read: () => unknown) => expect.poll(() => tab.evaluate(read), { timeout: 15_000 });

let pages: Server;
beforeAll(async () => {
  pages = await servePages("e2e/tabs");
});
afterAll(() => pages.stop());

for (const { name, skip, launch } of browsers) {
  describe.skipIf(skip)(name, () => {
    let context: BrowserContext;
    let group: string;
    const opened: Tab[] = [];
    const open = async (query = {}) => {
      opened.push(await openTab(context, pages.url, { group, ...query }));
      return opened.at(-1);
    };
    const closeTabs = () => Promise.all(opened.splice(0).map((tab) => tab.close()));
    beforeAll(async () => {
      context = await launch();
    });
    afterAll(() => context.close());

    describe("from a follower to the leader", () => {
      let follower: Tab;
      beforeAll(async () => {
        group = unique();
        // A handover would move the suite's notes, and a busy machine must not cause one.
        await open({ heartbeat: 5000 });
        follower = await open({ heartbeat: 5000 });
      });
      afterAll(closeTabs);
      test.each(allCases)("%s", (name) => follower.evaluate((name) => runCase(name, tabs.leader), name));
      test.each(entityCases)("in IndexedDB, %s", (name) =>
        follower.evaluate((name) => runEntityCase(name, tabs.leader), name),
      );
    });

    describe("a group", () => {
      beforeEach(() => {
        group = unique();
      });
      afterEach(closeTabs);

      test("tabs see each other come, go, lead and differ in version", async () => {
        const [a, b] = [await open({ version: "2 β" }), await open({ version: "1" })];
        expect(await b.evaluate(() => tabs.list())).toEqual([
          { id: b.id, version: "1" },
          { id: a.id, version: "2 β" },
        ]);
        await seen(a, () => events).toEqual([
          { type: "leader", id: a.id, isThisTab: true },
          { type: "join", id: b.id, version: "1" },
          { type: "version", id: b.id, version: "1" },
        ]);
        expect([await a.evaluate(() => log), await b.evaluate(() => log)]).toEqual([["leading"], []]);
        await a.evaluate(() => tabs.close());
        await seen(b, () => events).toEqual(
          expect.arrayContaining([
            { type: "version", id: a.id, version: "2 β" },
            { type: "leave", id: a.id, version: "2 β" },
            { type: "leader", id: b.id, isThisTab: true },
          ]),
        );
        expect([await a.evaluate(() => log), await b.evaluate(() => log)]).toEqual([
          ["leading", "stopped"],
          ["leading"],
        ]);
        expect(await a.evaluate(() => outcome(leader.who()))).toEqual(coded("failed-precondition", /has left/));
      });

      test("a call reaches one tab, or all of them", async () => {
        const [a, b, c] = [await open(), await open(), await open()];
        const results = await b.evaluate(async (other) => {
          const all = client("tab", tabs.all);
          const ids = [];
          for await (const id of all.who.stream()) ids.push(id);
          await all.note("called");
          await all.note.send("sent");
          return [
            ids.sort(),
            await all.who(),
            await client("tab", tabs.tab(other)).who(),
            await outcome(client("tab", tabs.tab("nobody")).who()),
            await outcome(all.missing()),
          ];
        }, c.id);
        expect(results).toEqual([
          [a.id, b.id, c.id].sort(),
          b.id,
          c.id,
          coded("unavailable", /no tab "nobody"/, "not-delivered"),
          coded("unimplemented"),
        ]);
        for (const tab of [a, b, c]) await seen(tab, () => log.slice(-2)).toEqual(["called", "sent"]);
      });

      test.each(["close", "reload"])(
        "on %s, the leader hands over: safe calls are repeated, others say that they may have run",
        async (way) => {
          const [a, b] = [await open(), await open()];
          await b.evaluate(async (id) => {
            await counters("room").add(5);
            window.states = counters("room").watch.stream(undefined, { resume: true });
            await states.next();
            window.pending = Promise.all([outcome(leader.stall(id)), leader.stallSafely(id), states.next()]);
          }, a.id);
          await seen(a, () => log).toEqual(["leading", "stalled", "stalled"]);
          await a[way]();
          expect(
            await b.evaluate(async () => [
              ...(await pending),
              await counters("room").add(1),
              (await states.next()).value.total,
            ]),
          ).toEqual([
            coded("unavailable", /may or may not have run/, "outcome-unknown"),
            b.id,
            { done: false, value: { total: 5 } },
            6,
            6,
          ]);
        },
      );

      test("a mutex excludes other tabs, obeys a waiter's deadline, and is freed with its tab", async () => {
        const [a, b] = [await open(), await open()];
        await a.evaluate(async () => void (await tabs.mutex("m").lock()));
        expect(await b.evaluate(() => outcome(new Context({ timeout: 100 }).acquire(tabs.mutex("m"))))).toEqual(
          coded("deadline-exceeded"),
        );
        await a.close();
        expect(
          await b.evaluate(async () => {
            const ctx = new Context({ timeout: 10_000 });
            await ctx.acquire(tabs.mutex("m"));
            const again = await outcome(ctx.acquire(tabs.mutex("m")));
            ctx.release();
            (await tabs.mutex("m").lock(ctx)).release();
            return again;
          }),
        ).toEqual(coded("aborted", /"m" -> "m"/, "deadlock"));
      });

      test("three tabs use one WebSocket, which moves with the leader", async () => {
        const server = await startServer("node");
        onTestFinished(() => server.stop());
        const all = [await open(), await open(), await open()];
        const share = (url: string) => {
          window.sockets = 0;
          window.api = client(
            "suite",
            tabs.share("api", () =>
              websocketOutbound({ url: () => `${url}/open-ws?n=${++window.sockets}`, headers: { from: tabs.id } }),
            ),
          );
        };
        const use = async () => {
          const counted = [];
          for await (const n of api.count.stream(2)) counted.push(n);
          const { transport, headers } = await api.details();
          return [counted, transport, headers, window.sockets];
        };
        for (const tab of all) await tab.evaluate(share, server.url);
        for (const [index, tab] of all.entries())
          expect(await tab.evaluate(use)).toEqual([[1, 2], "websocket", { from: all[0].id }, index === 0 ? 1 : 0]);
        await all[0].close();
        await seen(all[1], () => tabs.isLeader).toBe(true);
        expect(await all[2].evaluate(use)).toEqual([[1, 2], "websocket", { from: all[1].id }, 0]);
      });

      test("the store refuses a retired fence and a taken revision, and writes nothing of either", async () => {
        expect(
          await (await open()).evaluate(async () => {
            const key = { entity: "e", address: "a" };
            const commit = (revision, fence, byte) =>
              store.commit(key, {
                revision,
                state: Uint8Array.of(byte),
                call: { id: `id${byte}`, record: Uint8Array.of(byte) },
                expires: Date.now() + 1000,
                loadedAt: Date.now(),
                fence,
              });
            const [old, latest] = [await store.fence("g"), await store.fence("g")];
            const outcomes = [
              await commit(1, old, 1),
              await commit(1, latest, 2),
              await commit(1, latest, 3),
              await commit(2, old, 4),
            ];
            const loads = await Promise.all([1, 2, 3, 4].map((byte) => store.load(key, `id${byte}`)));
            return [outcomes, loads[0].revision, [...loads[0].state], loads.map(({ call }) => Boolean(call))];
          }),
        ).toEqual([["fenced", "committed", "conflict", "fenced"], 1, [2], [false, true, false, false]]);
      });

      test("a database of a later format is refused, while services go on", async () => {
        expect(
          await (await open()).evaluate(async (group) => {
            await counters("room").add(1);
            await new Promise((resolve) => {
              indexedDB.open(`isodispatch:${group}`, 2).onsuccess = resolve;
            });
            return [await outcome(counters("room").add(1)), (await leader.who()) === tabs.id];
          }, group),
        ).toEqual([coded("failed-precondition", /later release/), true]);
      });
    });
  });
}

test.skipIf(lacks(hasWebKit, "tabs in WebKit", installWebKit))(
  "WebKit: one tab calls another, and takes over when it closes",
  async () => {
    const webkit = await launchWebKit();
    onTestFinished(webkit.stop);
    const a = await webkit.open(`${pages.url}/tab-page?group=app`);
    const first = await a.evaluate("leader.who()");
    const b = await webkit.open(`${pages.url}/tab-page?group=app`);
    const second = await b.evaluate("tabs.id");
    expect(await b.evaluate('Promise.all([leader.who(), counters("room").add(2)])')).toEqual([first, 2]);
    await a.close();
    expect(await b.evaluate('counters("room").add(1).then(async (total) => [await leader.who(), total])')).toEqual([
      second,
      3,
    ]);
    expect(second).not.toBe(first);
  },
);
