// A tab of the first release delivers without a word of the outcome.
import { expect, test } from "vitest";
import { unique } from "../behaviour/check.ts";
import { chromiumPath, installChromium } from "../harness/browser.ts";
import { lacks } from "../harness/programs.ts";
import { useOrigin } from "./origin.ts";
import { describeReleases } from "./sides.ts";

describeReleases("an outbox's outcomes", (sides) => {
  if (lacks(chromiumPath, "outcomes beside an old tab", installChromium)) return test.skip("in Chromium");
  const open = useOrigin();

  test("a sender hears of each message that an old tab takes from the line", async () => {
    const name = unique();
    const [old, sender] = [await open(sides.old), await open(sides.new)];
    await sender.route(/offline/, (route) => route.abort());
    await sender.evaluate((name) => openOutbox(name, "/offline"), name);
    await sender.evaluate("outcomes = []; box.onOutcome((it) => outcomes.push(it))");
    await sender.evaluate("queued.take.send(1, { id: 'taken' })");
    await sender.evaluate("queued.missing.send(2, { id: 'refused' })");
    await old.evaluate((name) => openOutbox(name) ?? box.start(), name);
    await expect
      .poll(() => sender.evaluate("outcomes"), { timeout: 30_000 })
      .toMatchObject([
        { callId: "taken", state: "unknown" },
        { callId: "refused", state: "dead", error: { message: expect.stringContaining("missing") } },
      ]);
    expect(await old.evaluate("taken")).toEqual([1]);
    expect(await sender.evaluate("box.messages()")).toMatchObject([{ callId: "refused", state: "dead" }]);
  });
});
