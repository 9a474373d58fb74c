// Replicas with IndexedDB storage, in tabs on profiles on disk, against Durable Objects on workerd.
import { client } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import { type BrowserContext, firefox, type Page } from "playwright-core";
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { unique } from "../behaviour/check.ts";
import { startWithClasses } from "../cloudflare/durable-objects.ts";
import { chromiumPath, installChromium, openProfile, servePages } from "../harness/browser.ts";
import { findProgram, lacks } from "../harness/programs.ts";
import { startRelay } from "../harness/relay.ts";
import type { Server } from "../harness/servers.ts";
import { crash, freeze } from "../tabs/tabs.ts";
import type { room } from "./room.ts";

const firefoxPath = findProgram("firefox-esr", "firefox");
let pages: Server;
let home: Server;
beforeAll(async () => {
  pages = await servePages("e2e/replicas");
  const worker = { bindings: { PAGES: pages.url } };
  home = await startWithClasses("e2e/replicas/rooms-worker.fixture.ts", { ROOMS: "Rooms" }, worker);
});
afterAll(() => Promise.all([pages.stop(), home.stop()]));

const direct = (address: string) =>
  client<typeof room>("room", fetchOutbound({ url: `${home.url}/rpc`, headers: { user: "root" } }))(address);
const textsAt = async (address: string) => (await direct(address).read()).messages.map(({ value }) => value.text);
const poll = (page: Page, expression: string) => expect.poll(() => page.evaluate(expression), { interval: 20 });
const allShow = (tabs: Page[], view: object) => Promise.all(tabs.map((tab) => poll(tab, "view()").toMatchObject(view)));
const post = (tab: Page, text: string) => tab.evaluate((text) => post(text), text);
const isLoaded = (tab: Page) => tab.waitForFunction(() => window.view, undefined, { polling: 20 });
const reload = (tab: Page) => tab.reload().then(() => isLoaded(tab));
const isSaved = (tab: Page, rows: object) => poll(tab, "stored()").toMatchObject(rows);

/** One user's device, with a network of its own. */
async function device(profile: BrowserContext, address: string) {
  const [relay, user] = [await startRelay(home.url), unique()];
  onTestFinished(relay.stop);
  const open = async (query = {}) => {
    const tab = await profile.newPage();
    await tab.goto(
      `${pages.url}/stored-page?${new URLSearchParams({ user, home: relay.url, room: address, ...query })}`,
    );
    await isLoaded(tab);
    return tab;
  };
  return { relay, user, open };
}

async function editOfflineAndConverge(profiles: BrowserContext[]): Promise<void> {
  const address = unique();
  await direct(address).post("first");
  const users = await Promise.all(
    profiles.map(async (profile, n) => {
      const { relay, open } = await device(profile, address);
      return { relay, tabs: [await open(), await open()], texts: [`${n}a`, `spam ${n}`, `${n}b`, `${n}c`] };
    }),
  );
  const all = users.flatMap(({ tabs }) => tabs);
  await allShow(all, { status: "live", texts: ["first"] });
  for (const { relay, tabs, texts } of users) {
    relay.setDown(true);
    await allShow(tabs, { status: "offline" });
    for (const [at, text] of texts.entries()) {
      expect(await post(tabs[at % 2], text)).toContain(text);
      await allShow(tabs, { texts: ["first", ...texts.slice(0, at + 1)] });
    }
    for (const tab of tabs) expect(await tab.evaluate("faults")).toEqual([]);
    await isSaved(tabs[0], { states: 1 });
    // With no tab left, only the disk has it.
    const url = tabs[0].url();
    for (const tab of tabs) await tab.goto(`${pages.url}/blank`);
    for (const tab of tabs) await tab.goto(url).then(() => isLoaded(tab));
    await allShow(tabs, { status: "offline", texts: ["first", ...texts], pending: texts });
  }
  for (const { relay } of users) relay.setDown(false);
  const texts = ["first", ...users.flatMap(({ texts }) => texts.filter((text) => !text.startsWith("spam")))];
  for (const { tabs, texts: own } of users)
    await allShow(tabs, { status: "live", texts, pending: [], refused: [`${own[1]}: no spam`] });
  expect([await textsAt(address), (await direct(address).read()).state.total]).toEqual([texts, texts.length]);
  for (const tab of all) expect(await tab.evaluate("faults")).toEqual([]);

  await reload(all[0]);
  await allShow([all[0]], { refused: ["spam 0: no spam"] });
  await all[1].evaluate("live.dismiss()");
  await allShow(users[0].tabs, { refused: [] });
  await isSaved(all[0], { bodies: 0 });
}

describe.skipIf(lacks(chromiumPath, "stored replicas in Chromium", installChromium))("Chromium", () => {
  let profile: BrowserContext;
  beforeAll(async () => {
    profile = await openProfile();
  });
  afterEach(() =>
    Promise.all(
      profile
        .pages()
        .slice(1)
        .map((page) => page.close()),
    ),
  );
  afterAll(() => profile.close());

  async function liveTabs(count: number, query = {}) {
    const address = unique();
    const { open, ...rest } = await device(profile, address);
    const tabs: Page[] = [];
    while (tabs.length < count) await allShow([tabs[tabs.push(await open(query)) - 1]], { status: "live" });
    return { address, open, tabs, ...rest };
  }

  test("two users with two tabs each edit offline, reload, reconnect and converge", async () => {
    const other = await openProfile();
    onTestFinished(() => other.close());
    await editOfflineAndConverge([profile, other]);
  });

  test("ten tabs make one subscription, each with its own presence, and go on when the leader crashes", async () => {
    const { address, relay, tabs } = await liveTabs(10);
    for (const [n, tab] of tabs.entries()) await tab.evaluate((n) => live.setPresence(String(n)), n);
    await post(tabs[9], "hi");
    await allShow(tabs, { texts: ["hi"], pending: [], present: [..."0123456789"] });
    expect([relay.sockets.size, await tabs[9].evaluate("answers")]).toEqual([1, { hi: 1 }]);

    relay.loseReplies();
    await post(tabs[5], "unanswered");
    await expect.poll(() => textsAt(address)).toHaveLength(2);
    await crash(tabs.shift());
    relay.cut();
    await allShow(tabs, { status: "live", texts: ["hi", "unanswered"], pending: [], present: [..."123456789"] });
    expect([relay.sockets.size, await tabs[4].evaluate("answers")]).toEqual([1, { unanswered: 2 }]);
    for (const tab of tabs) expect(await tab.evaluate("faults")).toEqual([]);
  });

  test("a leader that was frozen with calls waiting gets their answers when it wakes", async () => {
    const { address, relay, tabs } = await liveTabs(2);
    relay.setDown(true);
    for (const text of ["a", "spam", "b"]) await post(tabs[0], text);
    await allShow(tabs, { pending: ["a", "spam", "b"], status: "offline" });
    const thaw = await freeze(tabs[0]);
    relay.setDown(false);
    await allShow([tabs[1]], { status: "live", pending: [], refused: ["spam: no spam"] });
    await tabs[1].evaluate("live.dismiss()");
    await isSaved(tabs[1], { bodies: 0 });
    await thaw();
    await poll(tabs[0], "answers").toEqual({ a: 1, spam: "spam", b: 2 });
    await allShow(tabs, { status: "live", texts: ["a", "b"], pending: [], refused: [] });
    expect(await textsAt(address)).toEqual(["a", "b"]);
  });

  test("a tab on another address sends what a closed one has left", async () => {
    const { address, relay, tabs, open } = await liveTabs(1);
    await allShow([await open({ room: unique() })], { status: "live" });
    relay.setDown(true);
    await post(tabs[0], "left");
    await isSaved(tabs[0], { bodies: 1 });
    await tabs[0].goto(`${pages.url}/blank`);
    relay.setDown(false);
    await expect.poll(() => textsAt(address)).toEqual(["left"]);
  });

  test("a new version drops the cache and keeps the calls", async () => {
    const { relay, tabs, open } = await liveTabs(1, { version: "1" });
    relay.setDown(true);
    await post(tabs[0], "old");
    await isSaved(tabs[0], { bodies: 1, states: 1 });
    await tabs[0].close();
    const newer = await open({ version: "2" });
    await allShow([newer], { status: "offline", topic: undefined, pending: ["old"] });
    relay.setDown(false);
    await allShow([newer], { status: "live", texts: ["old"], pending: [] });
  });

  test("clearing ends the replicas of every tab, a frozen one too, and leaves nothing", async () => {
    const { address, relay, tabs, open } = await liveTabs(3);
    relay.setDown(true);
    for (const [n, tab] of tabs.entries()) await post(tab, `never ${n}`);
    await isSaved(tabs[0], { bodies: 3, states: 1 });
    const thaw = await freeze(tabs[0]);
    await tabs[1].evaluate("storage.clear()");
    await thaw();
    await allShow(tabs, { error: "cancelled", topic: undefined, pending: [] });
    for (const [n, tab] of tabs.entries())
      expect(await tab.evaluate("answers")).toEqual({ [`never ${n}`]: "cancelled" });
    expect(await tabs[0].evaluate("stored()")).toEqual({ line: 0, bodies: 0, states: 0 });
    relay.setDown(false);
    await post(await open(), "again");
    await expect.poll(() => textsAt(address)).toEqual(["again"]);
  });

  test("calls outlast the clearing of the site's data while a tab has them", async () => {
    const { relay, tabs } = await liveTabs(2);
    relay.setDown(true);
    await post(tabs[1], "before");
    await allShow(tabs, { pending: ["before"] });
    const devtools = await profile.newCDPSession(tabs[0]);
    await devtools.send("Storage.clearDataForOrigin", { origin: pages.url, storageTypes: "indexeddb" });
    await post(tabs[1], "after");
    await allShow(tabs, { pending: ["before", "after"] });
    relay.setDown(false);
    await poll(tabs[1], "answers").toEqual({ before: 1, after: 2 });
  });

  test("a reader who loses access has no copy left on its disk", async () => {
    const { address, user, tabs } = await liveTabs(2);
    await isSaved(tabs[0], { states: 1 });
    await direct(address).ban(user);
    await allShow(tabs, { error: "permission-denied", topic: undefined });
    await isSaved(tabs[0], { states: 0 });
  });

  test("states and calls of up to 4 MiB outlast a reload, and the cache keeps to its bound", async () => {
    const { relay, tabs, open } = await liveTabs(1, { maxBytes: "5000000" });
    const [tab] = tabs;
    await tab.evaluate(() => live.call.keep({ file: new File(["f".repeat(2e6)], "a.txt"), text: "t".repeat(2e6) }));
    await isSaved(tab, { bodies: 0, states: 1 });
    relay.setDown(true);
    await tab.evaluate(() => void live.call.setTopic("p".repeat(100_000)));
    await isSaved(tab, { bodies: 1 });
    await reload(tab);
    const sizes =
      "(async ({ kept, topic } = {}) => [(await kept?.file.text())?.length, kept?.text.length, topic?.length])";
    await poll(tab, `${sizes}(live.snapshot.state)`).toEqual([2e6, 2e6, 100_000]);
    relay.setDown(false);
    await isSaved(tab, { bodies: 0 });
    await tab.close();

    const address = unique();
    await direct(address).keep("k".repeat(2e6));
    const next = await open({ room: address, maxBytes: "5000000" });
    await allShow([next], { status: "live" });
    await next.evaluate(() => live.call.setTopic("kept"));
    await isSaved(next, { bodies: 0, states: 1 });
    relay.setDown(true);
    await reload(next);
    await allShow([next], { status: "offline", topic: "kept" });
  });
});

test.skipIf(lacks(firefoxPath, "stored replicas in Firefox", "apt-get install firefox-esr"))(
  "Firefox: two users with two tabs each edit offline, reload, reconnect and converge",
  async () => {
    const profile = await openProfile({ channel: "moz-firefox", executablePath: firefoxPath }, firefox);
    onTestFinished(() => profile.close());
    await editOfflineAndConverge([profile, profile]);
  },
);
