// Which tab leads, and what becomes of accepted sends when that changes in good order.
import { describe, expect, test } from "vitest";
import { chromiumPath, installChromium } from "../harness/browser.ts";
import { lacks } from "../harness/programs.ts";
import { describeReleases } from "../release/sides.ts";
import { seen, useGroup } from "./group.ts";
import { freeze, type Tab } from "./tabs.ts";

const lacksChromium = lacks(chromiumPath, "handovers between tabs", installChromium);
const leads = (tab: Tab) => seen(tab, "tabs.isLeader").toBe(true);
const follows = (tab: Tab, leader: Tab) => seen(tab, "tabs.leaderId").toBe(leader.id);
const sendHeld = (from: Tab, leader: Tab) =>
  from.evaluate(async (heldIn) => {
    await items.add.send({ item: 1, heldIn });
    await items.add.send({ item: 2 });
  }, leader.id);

/** Waits until the leader has told `tab` this often that it leads. Each time, a tab with a better right would claim. */
async function hearsLeader(tab: Tab, times: number): Promise<void> {
  await tab.evaluate(async (left) => {
    const { held } = await navigator.locks.query();
    const channel = new BroadcastChannel(
      held.find(({ name }) => name.endsWith(" leader")).name.replace(/leader$/, "group"),
    );
    await new Promise<void>((resolve) => {
      const ask = () => channel.postMessage({ type: "ask", epoch: 0 });
      channel.onmessage = ({ data }) => data.type === "lead" && (--left > 0 ? ask() : resolve());
      ask();
    });
    channel.close();
  }, times);
}

describe.skipIf(lacksChromium)("handovers", () => {
  const open = useGroup();

  test.each([
    ["1.9.0", "1.10.0"],
    ["f3a9c01", "0b77e2d"],
  ])("%s gives way to %s, and runs none of its calls", async (older, newer) => {
    const a = await open({ version: older });
    await leads(a);
    const b = await open({ version: newer, first: "holdTimers()" });
    expect(await b.evaluate("leader.who()")).toBe(b.id);
    expect(await a.evaluate("leader.who()")).toBe(b.id);
  });

  test("an older tab that is next in the queue never begins to lead", async () => {
    const a = await open({ version: "2" });
    await leads(a);
    const [b, c] = [await open({ version: "1", first: "holdTimers()" }), await open({ version: "2" })];
    await seen(b, "tabs.list()").toHaveLength(3);
    await a.close();
    await follows(b, c);
    expect(await b.evaluate("log")).toEqual([]);
    await c.close();
    await leads(b);
  });

  test("while the newest tab is stuck the next newest leads, until it wakes", async () => {
    const tabs = [];
    for (const version of ["3", "1", "2"]) tabs.push(await open({ version, heartbeat: 500 }));
    const [newest, oldest, next] = tabs;
    await follows(next, newest);
    const thaw = await freeze(newest);
    await follows(oldest, next);
    await oldest.evaluate("items.add({ item: 1 })");
    await thaw();
    await follows(oldest, newest);
    expect(await oldest.evaluate("items.read()")).toEqual([1]);
  });

  test("a leader hidden for a minute hands over to a visible tab, with no timer of its own", async () => {
    const a = await open({ first: "holdTimers()" });
    await leads(a);
    const [hidden, visible] = [await open({ first: "hideFor(0)" }), await open()];
    await a.evaluate("hideFor(30_000)");
    await hearsLeader(visible, 20);
    expect(await visible.evaluate("leader.who()")).toBe(a.id);
    await a.evaluate("hideFor(30_000)");
    const asking = await open({ first: "hideFor(0)" });
    for (const tab of [a, hidden, asking]) await follows(tab, visible);
    expect(await hidden.evaluate("log")).toEqual([]);
  });

  test("a visible tab finds out by its own heartbeat", async () => {
    const a = await open({ first: "holdTimers()" });
    await leads(a);
    const b = await open({ heartbeat: 500 });
    await follows(b, a);
    await a.evaluate("hideFor(60_000)");
    await leads(b);
  });

  test.each([
    ["is hidden too", { version: "2", first: "hideFor(0)" }],
    ["has older code", { version: "1" }],
  ])("a hidden leader stays if the other tab %s", async (_, options) => {
    const a = await open({ version: "2", first: "hideFor(60_000)" });
    await leads(a);
    const b = await open(options);
    await hearsLeader(b, 20);
    expect([await b.evaluate("leader.who()"), await a.evaluate("log")]).toEqual([a.id, ["leading"]]);
  });

  test("a handover waits for the sends that the leader accepted", async () => {
    const a = await open({ version: "1", first: "holdTimers()" });
    await sendHeld(a, a);
    const b = await open({ version: "2" });
    await hearsLeader(b, 20);
    await a.evaluate("openGate()");
    expect(await b.evaluate("items.read()")).toEqual([1, 2]);
  });

  test("a tab that leaves the group finishes its sends first", async () => {
    const a = await open({ first: "holdTimers()" });
    await leads(a);
    const b = await open();
    await sendHeld(b, a);
    expect(await a.evaluate("tabs.close(), tabs.isLeader")).toBe(false);
    await seen(b, "tabs.leaderId").toBeUndefined();
    await a.evaluate("openGate()");
    expect(await b.evaluate("items.read()")).toEqual([1, 2]);
    await seen(b, "tabs.list()").toHaveLength(1);
  });

  test.each([
    ["a handover to newer code", "2", "", ""],
    ["close()", "1", "tabs.close()", ""],
    ["a freeze", "1", "document.dispatchEvent(new Event('freeze'))", "document.dispatchEvent(new Event('resume'))"],
  ])("sends that outlast %s go to the next leader", async (_, version, before, after) => {
    const a = await open({ version: "1" });
    await sendHeld(a, a);
    const b = await open({ version });
    await a.evaluate(before);
    await leads(b);
    expect(await b.evaluate("items.read()")).toEqual([]);
    await a.evaluate(`${after}; openGate()`);
    await seen(b, "items.read()").toEqual([1, 2]);
  });

  test.each([
    ["its page is frozen", "document.dispatchEvent(new Event('freeze'))"],
    ["the leader does not answer", ""],
  ])("a call whose deadline passes while %s says that it never left", async (_, script) => {
    const a = await open();
    await leads(a);
    const b = await open();
    await b.evaluate("leader.who()");
    const thaw = await freeze(a);
    await b.evaluate(script);
    for (const dest of ["tabs.leader", "tabs.share('api', () => {})", `tabs.tab('${a.id}')`])
      expect(await b.evaluate(`outcome(client('tab', ${dest}).who(undefined, { timeout: 200 }))`)).toMatchObject({
        code: "deadline-exceeded",
        stuckOn: "not-delivered",
      });
    await thaw();
  });

  test("a call that reached the leader does not say so", async () => {
    const a = await open();
    await leads(a);
    const b = await open();
    await b.evaluate("leader.who()");
    const call = (heldIn) => outcome(items.add({ item: 1, heldIn }, { timeout: 3000 }));
    expect(await b.evaluate(call, a.id)).toMatchObject({ code: "deadline-exceeded", stuckOn: undefined });
  });
});

describeReleases("handovers between old and new tabs", ({ old }) => {
  describe.skipIf(lacksChromium)("in Chromium", () => {
    const open = useGroup();

    test("an old tab gives way, has time to finish its sends, follows, and leads again when alone", async () => {
      const a = await open({ version: "1", side: old, heartbeat: 500 });
      await sendHeld(a, a);
      const b = await open({ version: "2", first: "holdTimers()" });
      await seen(a, "tabs.isLeader").toBe(false);
      // Longer than it would bear a silent leader.
      await a.evaluate("new Promise((resolve) => setTimeout(resolve, 2500))");
      await a.evaluate("openGate()");
      await seen(a, "client('list', tabs.tab(tabs.id))('a').read()").toEqual([1, 2]);
      await b.evaluate("runTimers()");
      expect([await a.evaluate("leader.who()"), await a.evaluate("log")]).toEqual([b.id, ["leading"]]);
      await b.close();
      expect(await a.evaluate("leader.who()")).toBe(a.id);
    });

    test("a higher version leads even if it went back to the old package", async () => {
      const a = await open({ version: "2" });
      await leads(a);
      const b = await open({ version: "3", side: old });
      await follows(a, b);
    });
  });
});
