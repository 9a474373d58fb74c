// What `useReplica` must do with each major version of React.
import { execFile } from "node:child_process";
import { join, relative } from "node:path";
import { promisify } from "node:util";
import type { Browser } from "playwright-core";
import { afterAll, beforeAll, expect, test } from "vitest";
import { launchChromium, servePages } from "../harness/browser.ts";
import { root } from "../harness/bundle.ts";
import type { Server } from "../harness/servers.ts";

/** `folder` has this one's files, in a place where `react` is of that version. */
export function reactCases(major: number, folder: string): void {
  let browser: Browser;
  let pages: Server;
  beforeAll(async () => {
    [browser, pages] = await Promise.all([launchChromium(), servePages(relative(root, folder))]);
  });
  afterAll(() => Promise.all([browser.close(), pages.stop()]));

  /** It fails if React warns. */
  async function play(scene: string, argument?: unknown) {
    await using page = await browser.newPage();
    const warnings: string[] = [];
    page.on("pageerror", (error) => warnings.push(error.message));
    page.on("console", (message) => /warning|error/.test(message.type()) && warnings.push(message.text()));
    await page.route("**/favicon.ico", (route) => route.fulfill({ status: 204 }));
    await page.goto(`${pages.url}/react-page`);
    const seen = await page.evaluate(([scene, argument]) => scenes[scene](argument), [scene, argument]);
    expect(warnings).toEqual([]);
    return seen;
  }

  async function renderOnServer() {
    const { stdout, stderr } = await promisify(execFile)(process.execPath, [join(folder, "server.fixture.ts")]);
    expect(stderr).toBe("");
    return JSON.parse(stdout);
  }

  test(`StrictMode of React ${major} mounts twice, and the home sees one subscription`, async () => {
    expect(await play("version")).toMatch(new RegExp(`^${major}\\.`));
    expect(await play("strictMode")).toEqual({ mounts: 4, mounted: { opened: 1, open: 1 }, opened: 1 });
  });

  test("a selector that makes new objects renders only when they differ, and follows its props", async () => {
    expect(await play("inlineSelectors")).toEqual({
      loaded: 2,
      afterOtherChange: 2,
      keepsIdentity: true,
      last: [[{ id: "0000" }], [{ id: "0001" }]],
      renders: 5,
    });
  });

  test("a component moves between addresses and none, and never shows the one before", async () => {
    expect(await play("addresses")).toEqual([
      ["undefined", "undefined", 0],
      ["loading", "title 1", 1],
      ["loading", "title 2", 2],
      ["undefined", "undefined", 2],
    ]);
  });

  test("a transition commits one moment of the replica, where a plain read tears", async () => {
    expect(await play("tearing", "a plain read")).toEqual({ changedInRender: true, isTorn: true });
    expect(await play("tearing", "useReplica")).toEqual({ changedInRender: true, isTorn: false });
  });

  test("a server starts nothing, and its markup hydrates, even where the replica is live already", async () => {
    const { markup, used } = await renderOnServer();
    expect({ markup, used }).toEqual({ markup: "<p>loading||0|false|</p>", used: [] });
    expect([await play("hydration", [markup, false]), await play("hydration", [markup, true])]).toEqual([
      { text: "live|Plans|0|true|row 1,row 2", keepsNodes: true },
      { text: "live|Plans|1|true|row 2,pending", keepsNodes: true },
    ]);
  });

  test.each(["state", "window", "a hook in each row"])("of 1,000 rows, one change renders one: %s", async (source) => {
    expect(await play("rows", source)).toEqual({
      "the first render": 1000,
      "another page's edit": 1,
      "another page's insertion": 1,
      "another page's removal": 0,
      "a predicted edit": 1,
      "another page's edit under it": 1,
      "the edit's confirmation": 0,
      "a predicted insertion": 1,
      "another page's insertion under it": 1,
      "the insertion's confirmation": 0,
    });
  });
}
