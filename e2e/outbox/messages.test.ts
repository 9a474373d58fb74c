import { DispatchError } from "isodispatch";
import type { Page } from "playwright-core";
import { describe, expect, test } from "vitest";
import { chromiumPath, installChromium } from "../harness/browser.ts";
import { lacks } from "../harness/programs.ts";
import { answering, startSite } from "./site.ts";

const outcomesOf = (tab: Page) => expect.poll(() => tab.evaluate("outcomes"));
const listed = (tab: Page, filter = {}) =>
  tab.evaluate(
    async (filter) => (await box.messages(filter)).map((it) => ({ ...it, body: undefined, input: inputOf(it) })),
    filter,
  );

describe.skipIf(lacks(chromiumPath, "the outbox's messages", installChromium))("an outbox", () => {
  test("lists every tab's messages, and tells every tab each outcome once, under its sender's id", async () => {
    let isLocked = true;
    const site = await startSite({
      erase() {
        if (isLocked) throw new DispatchError("failed-precondition", "it is locked", { reason: "locked" });
      },
    });
    site.proxy = answering(503);
    const tabs = [await site.openTab(), await site.openTab()];
    for (const tab of tabs) await tab.evaluate("openOutbox(); outcomes = []; box.onOutcome((it) => outcomes.push(it))");
    await tabs[0].evaluate("api.save.send(new Date(5), { id: 'saved' })");
    await tabs[1].evaluate("jsonClient('notes', box).erase.send({ note: 1 }, { id: 'erased' })");
    await tabs[1].evaluate("rooms('7').add.send(2, { id: 'added' })");

    const waiting = { state: "waiting", attempts: 0 };
    for (const tab of tabs)
      expect(await listed(tab)).toMatchObject([
        { ...waiting, callId: "saved", call: { service: "notes", procedure: "save" }, input: new Date(5) },
        { ...waiting, callId: "erased", input: { note: 1 } },
        { ...waiting, callId: "added", call: { service: "room", procedure: "add", address: "7" }, input: 2 },
      ]);
    expect(await listed(tabs[0], { address: "7" })).toMatchObject([{ callId: "added" }]);
    expect(await listed(tabs[0], { service: "notes", limit: 1 })).toMatchObject([{ callId: "saved" }]);

    site.proxy = undefined;
    const error = { code: "failed-precondition", message: "it is locked", reason: "locked" };
    for (const tab of tabs) {
      await outcomesOf(tab).toHaveLength(3);
      expect(await tab.evaluate("outcomes.toSorted((a, b) => a.callId.localeCompare(b.callId))")).toMatchObject([
        { callId: "added", state: "delivered", call: { address: "7" } },
        { callId: "erased", state: "dead", error },
        { callId: "saved", state: "delivered" },
      ]);
    }
    expect(await listed(tabs[0])).toMatchObject([
      { callId: "erased", state: "dead", attempts: 2, error, input: { note: 1 } },
    ]);

    isLocked = false;
    expect(await tabs[0].evaluate("box.replay([outcomes.find((it) => it.error).id])")).toBe(1);
    for (const tab of tabs)
      await expect
        .poll(() => tab.evaluate("outcomes.slice(3)"))
        .toMatchObject([{ callId: "erased", state: "delivered" }]);
    expect(await listed(tabs[1])).toEqual([]);
  });
});
