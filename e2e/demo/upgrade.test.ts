// What the demo of an earlier release stored, on the server and in a browser, opens in today's.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { lacksRelease, releases, treesOf } from "../../scripts/releases.ts";
import { chromiumPath, installChromium } from "../harness/browser.ts";
import { lacks } from "../harness/programs.ts";
import { add, allShow, device, enter, eventually, peopleOf, press, statusOf } from "./person.ts";
import { demoOn, storedAt } from "./servers.ts";

const [first] = releases;
const isSkipped =
  lacks(chromiumPath, "the demo in Chromium", installChromium) || lacksRelease(first, "the demo's lists");

test.skipIf(isSkipped)(
  "the first release's list opens, with the edit that its page had yet to send",
  async () => {
    const folder = mkdtempSync(join(tmpdir(), "isodispatch-demo-"));
    let server = await demoOn.workerd(folder, "0", treesOf(first).released);
    onTestFinished(async () => {
      await server.stop();
      rmSync(folder, { recursive: true });
    });
    const tab = await (await device(server.url)).open("Today");
    // That demo let a list hold the same text twice.
    for (const item of ["Milk", "Tea", "Tea"]) await add(tab, item);
    await tab.getByLabel("Milk", { exact: true }).check();
    await eventually(() => storedAt(server.url, "Today")).toEqual(["x Milk", "Tea", "Tea"]);
    await eventually(() => statusOf(tab)).toBe("Saved");
    await server.stop();
    await add(tab, "Unsent");
    await eventually(() => statusOf(tab)).toMatch(/^Offline, \d edits? waiting/);

    server = await demoOn.workerd(folder, new URL(server.url).port);
    expect(await storedAt(server.url, "Today")).toEqual(["x Milk", "Tea", "Tea"]);
    await tab.reload();
    await enter(tab, "Your name", "Ada");
    await allShow([tab], ["x Milk", "Tea", "Tea", "Unsent"]);
    await eventually(() => peopleOf(tab)).toEqual(["Ada owner here"]);
    await press(tab, "Remove Milk");
    await eventually(() => storedAt(server.url, "Today")).toEqual(["Tea", "Tea", "Unsent"]);
  },
  180_000,
);
