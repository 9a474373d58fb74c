// A tab of the release commits to addresses that have rows, messages and large replies, of which it knows nothing.
import { join } from "node:path";
import type { Page } from "playwright-core";
import { describe, expect, test } from "vitest";
import { unique } from "../behaviour/check.ts";
import { chromiumPath, installChromium } from "../harness/browser.ts";
import { lacks } from "../harness/programs.ts";
import { useOrigin } from "./origin.ts";
import { describeReleases } from "./sides.ts";

const lacksChromium = lacks(chromiumPath, "old tabs beside rows", installChromium);
const poll = (page: Page, expression: string) => expect.poll(() => page.evaluate(expression));
const day = 86_400_000;

describeReleases("rows beside an old tab", (sides) => {
  describe.skipIf(lacksChromium)("in one database", () => {
    const open = useOrigin();

    async function pair() {
      const name = unique();
      const fixture = join(import.meta.dirname, "rows.fixture.ts");
      const pages = [await open(sides.old, fixture), await open(sides.new, fixture)];
      for (const page of pages) await page.evaluate((name) => openRoom(name), name);
      return pages;
    }

    test("they take turns at one address, also when a commit keeps the state", async () => {
      const [old, today] = await pair();
      for (const total of [1, 2, 3]) {
        expect(await old.evaluate("room.add(1)")).toBe(total);
        for (const key of "ab") await today.evaluate(`room.put("${total}${key}")`);
      }
      expect(await today.evaluate("room.add(1)")).toBe(4);
      expect(await today.evaluate("room.keys()")).toEqual(["1a", "1b", "2a", "2b", "3a", "3b"]);
      expect([await old.evaluate("revision()"), await today.evaluate("revision()")]).toEqual([10, 10]);
    });

    test("its deletion and its pruning leave the rows, the timer and their revision", async () => {
      const [old, today] = await pair();
      await today.evaluate(`room.put("kept").then(() => room.addLater(${day}))`);
      await old.evaluate("room.remove()");
      expect(await old.evaluate("revision()")).toBe(3);
      await old.evaluate(`moveClock(${2 * day}), prune()`);
      await poll(old, "revision()").toBe(2);
      await today.evaluate(`moveClock(${2 * day}), local.start()`);
      await poll(today, "room.total()").toBe(100);
      expect([await today.evaluate("room.keys()"), await old.evaluate("room.add(1)")]).toEqual([["kept"], 101]);
    });

    test("it finds a large reply, and does not apply that call again when the reply has gone", async () => {
      const [old, today] = await pair();
      const call = (id: string) => `room.large(10_000, { id: "${id}" }).then((text) => text?.length, (e) => e.code)`;
      await today.evaluate(call("first"));
      expect(await old.evaluate(call("first"))).toBe(10_000);
      await today.evaluate(call("second"));
      expect([await old.evaluate(call("first")), await old.evaluate("room.total()")]).toEqual(["internal", 2]);
    });
  });
});
