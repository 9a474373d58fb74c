import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { client } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import type { BrowserContextOptions, Page } from "playwright-core";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { chromiumPath, installChromium, openProfile } from "../harness/browser.ts";
import { root } from "../harness/bundle.ts";
import { lacks } from "../harness/programs.ts";
import { startRelay } from "../harness/relay.ts";
import { type Server, startWorkerd } from "../harness/servers.ts";
import { add, eventually, itemsOf, leadersOf, nameOf, openList, startDemo, startDenoDemo, statusOf } from "./demo.ts";
import { dryRun } from "./wrangler.ts";

const folder = mkdtempSync(join(tmpdir(), "isodispatch-demo-"));
const data = join(folder, "data");
let workerd: Server;
beforeAll(async () => {
  workerd = await startDemo(data);
});
afterAll(async () => {
  await workerd?.stop();
  rmSync(folder, { recursive: true });
});

const listAt = (url: string, name: string) => client("checklist", fetchOutbound({ url: `${url}/rpc` }))(name);
const stored = async (name: string, url = workerd.url) =>
  (await listAt(url, name).read()).map(({ text, done }) => `${done ? "x " : ""}${text}`);
const addition = (text: string) => ({ type: "add", text, id: crypto.randomUUID() });

test("the manual's curl line gets an answer from workerd", async () => {
  const request = { method: "POST", headers: { "content-type": "application/json" }, body: '"Ada"' };
  const response = await fetch(`${workerd.url}/rpc/greeter/hello`, request);
  expect(await response.json()).toMatchObject({ text: "Hello, Ada", host: "Cloudflare-Workers" });
});

test("the server refuses a bad edit", async () => {
  for (const edit of [addition(" "), addition("a".repeat(201)), { type: "check", id: "1" }, null])
    await expect(listAt(workerd.url, "bad").edit(edit)).rejects.toMatchObject({ code: "invalid-argument" });
  expect(await stored("bad")).toEqual([]);
});

test("wrangler deploy --dry-run passes, and the Worker that it builds runs", async () => {
  const printed = await dryRun("demo/wrangler.json", join(folder, "worker"));
  expect(printed).toMatch(/env\.CHECKLISTS \(Checklists\)\s+Durable Object/);
  expect(printed).not.toContain("WARNING");
  const server = await startWorkerd(readFileSync(join(folder, "worker/cloudflare.js"), "utf8"), {
    durableObjects: { CHECKLISTS: { className: "Checklists", useSQLite: true } },
  });
  onTestFinished(() => server.stop());
  await listAt(server.url, "built").edit(addition("Ship it"));
  expect(await stored("built", server.url)).toEqual(["Ship it"]);
});

describe.skipIf(lacks(chromiumPath, "the demo in Chromium", installChromium))("the demo's page", () => {
  const servers: Record<string, Server> = {};
  beforeAll(async () => {
    servers.deno = await startDenoDemo();
    servers.workerd = workerd;
  });
  afterAll(() => servers.deno?.stop());

  /** A browser profile of its own, whose pages must throw nothing. */
  async function profile(url = workerd.url, options: BrowserContextOptions = {}) {
    const [context, relay] = await Promise.all([openProfile(options), startRelay(url)]);
    const errors: string[] = [];
    const frames: string[] = [];
    context.on("weberror", (error) => errors.push(error.error().message));
    context.on("page", (tab) =>
      tab.on("websocket", (socket) => socket.on("framesent", ({ payload }) => frames.push(String(payload)))),
    );
    onTestFinished(async () => {
      await context.close();
      await relay.stop();
      expect(errors).toEqual([]);
    });
    return { context, relay, frames, open: (list: string) => openList(context, relay.url, list) };
  }

  const allShow = (tabs: Page[], items: string[]) =>
    Promise.all(tabs.map((tab) => eventually(() => itemsOf(tab)).toEqual(items)));

  describe.each([
    ["workerd", "Cloudflare-Workers"],
    ["deno", "Deno/"],
  ])("on %s", (runtime, host) => {
    test("tabs share one socket, show who leads, and go on when the leader closes", async () => {
      const { open, relay } = await profile(servers[runtime].url);
      const [first, second, other] = [await open("tabs"), await open("tabs"), await open("another")];
      const leader = await nameOf(first);
      for (const tab of [first, second, other]) {
        await eventually(() => tab.locator("#tabs li").count()).toBe(3);
        expect(await leadersOf(tab)).toEqual([leader]);
      }
      await add(second, "Milk");
      await add(other, "Elsewhere");
      await first.getByLabel("Milk", { exact: true }).check();
      await allShow([first, second], ["x Milk"]);
      expect(relay.sockets.size).toBe(1);

      const [old] = relay.sockets;
      await first.close();
      const heir = await nameOf(second);
      for (const tab of [second, other]) await eventually(() => leadersOf(tab)).toEqual([heir]);
      await add(other, "After");
      await listAt(relay.url, "tabs").edit(addition("From someone else"));
      await allShow([second], ["x Milk", "From someone else"]);
      await eventually(() => stored("another", relay.url)).toEqual(["Elsewhere", "After"]);
      await eventually(() => [...relay.sockets].map((socket) => socket === old)).toEqual([false]);
    });

    test("the menu moves the greeter, protobuf fetches a report, and the panel shows those calls", async () => {
      const { open, frames } = await profile(servers[runtime].url);
      const [leader, tab] = [await open("report"), await open("report")];
      const places = [
        ["Page", "local: {}", await nameOf(tab), "local"],
        ["Worker", "worker:", "a Web Worker", "port"],
        ["Leading tab", "tabs:", await nameOf(leader), "tabs"],
        ["Edge", "http:", host, "http"],
      ];
      // Twice, since a place must also work after the service has left it.
      for (const [label, config, from, transport] of [...places, ...places]) {
        await tab.getByLabel("Runs in").selectOption({ label });
        await eventually(() => tab.textContent("#detail")).toMatch(new RegExp(`^From ${from}\\S* over ${transport},`));
        expect(await tab.textContent("#answer")).toBe("Hello, Ada");
        expect(await tab.textContent("#config")).toContain(config);
      }
      await tab.getByLabel("Your name").fill(" ");
      await tab.getByRole("button", { name: "Greet" }).click();
      await eventually(() => tab.textContent("#answer")).toContain("Type a name first.");

      await add(tab, "Café");
      await eventually(() => stored("report", servers[runtime].url)).toEqual(["Café"]);
      const [file] = await Promise.all([tab.waitForEvent("download"), tab.getByText("Download").click()]);
      expect([file.suggestedFilename(), readFileSync(await file.path(), "utf8")]).toEqual(["report.txt", "[ ] Café\n"]);
      expect(frames.join()).toContain('"demo.Reports::Export","proto"');

      await tab.getByText("Debug").click();
      const calls = () =>
        tab.$$eval(".calls tr.ok", (rows) =>
          rows.map(({ cells }) => `${cells[1].textContent} ${cells[2].textContent}`),
        );
      await eventually(calls).toEqual(
        expect.arrayContaining([
          "reports.demo.Reports::Export tabs",
          "checklist(report).edit tabs, oneway",
          ...places.map(([, , , transport]) => `greeter.hello ${transport}`),
        ]),
      );
    });
  });

  test("edits made offline wait, outlive the tab that made them, and arrive in order", async () => {
    const { open, context, relay } = await profile();
    const [first, second] = [await open("offline"), await open("offline")];
    await context.setOffline(true);
    relay.cut();
    for (const text of ["One", "Two", "Three"]) await add(first, text);
    await first.getByLabel("One", { exact: true }).check();
    await first.getByLabel("Remove Two").click();
    for (const tab of [first, second]) await eventually(() => statusOf(tab)).toBe("Offline, 5 edits waiting");
    expect(await itemsOf(first)).toEqual(["x One", "Three"]);
    expect(await first.locator("#items small:visible").count()).toBe(2);
    expect(await stored("offline")).toEqual([]);

    await first.close();
    await context.setOffline(false);
    await eventually(() => statusOf(second)).toBe("Saved");
    await allShow([second], ["x One", "Three"]);
    expect(await stored("offline")).toEqual(["x One", "Three"]);
  });

  test("an edit whose reply is lost is sent again, and applies once", async () => {
    const { open, relay, frames } = await profile();
    const tab = await open("once");
    relay.loseReplies();
    await add(tab, "Only once");
    await eventually(() => stored("once")).toEqual(["Only once"]);
    relay.cut();
    await eventually(() => frames.filter((frame) => frame.includes("Only once")).length).toBeGreaterThan(1);
    await eventually(() => statusOf(tab)).toBe("Saved");
    expect([await itemsOf(tab), await stored("once")]).toEqual([["Only once"], ["Only once"]]);
  });

  test("an edit that a full list refuses is taken back, with the reason", async () => {
    const list = listAt(workerd.url, "full");
    for (let n = 0; n < 200; n++) await list.edit(addition(`Item ${n}`));
    const tab = await (await profile()).open("full");
    await add(tab, "One too many");
    await eventually(() => tab.locator("#problem").innerText()).toContain("A list holds 200 items.");
    expect(await itemsOf(tab)).toHaveLength(200);
    await tab.getByText("Dismiss").click();
    await tab.getByLabel("Remove Item 0").click();
    await eventually(() => stored("full")).toHaveLength(199);
    await tab.locator("#problem").waitFor({ state: "hidden" });
  });

  test("a browser without Web Locks, as on plain http, is told so", async () => {
    const context = await openProfile();
    onTestFinished(() => context.close());
    const tab = await context.newPage();
    onTestFinished(() => tab.close());
    await tab.addInitScript(() => delete Navigator.prototype.locks);
    await tab.goto(workerd.url);
    await eventually(() => tab.locator("#problem:visible").innerText()).toContain("Web Locks");
  });

  test("markup stays text, and long text fits a phone", async () => {
    const markup = `<img src=x onerror=alert(1)><i>"'&amp;`;
    const { open } = await profile(workerd.url, { viewport: { width: 320, height: 640 } });
    const [tab, other] = [await open(markup), await open(markup)];
    await add(tab, markup);
    await add(tab, "W".repeat(200));
    await allShow([tab, other], [markup, "W".repeat(200)]);
    await tab.getByLabel("Your name").fill(markup);
    await tab.keyboard.press("Enter");
    await eventually(() => tab.textContent("#answer")).toBe(`Hello, ${markup}`);
    await tab.getByText("Debug").click();
    await eventually(() => tab.locator("#live").innerText()).toContain(`checklist(${markup}).edit`);
    for (const page of [tab, other]) {
      expect(await page.locator("body > main h1").textContent()).toBe(markup);
      expect(await page.locator("img, i").count()).toBe(0);
      expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(320);
    }
  });

  test("everything works by keyboard alone, and the focus stays through other people's edits", async () => {
    const tab = await (await profile()).open("start");
    const press = async (...keys: string[]) => {
      for (const key of keys) await tab.keyboard.press(key);
    };
    const enter = (text: string) => tab.keyboard.type(`${text}\n`);
    await press("Tab");
    await Promise.all([tab.waitForURL(/list=keys/), enter("keys")]);
    await eventually(() => statusOf(tab)).toBe("Saved");

    await press("Tab", "Tab", "Tab");
    for (const text of ["A", "B"]) await enter(text);
    await press("Tab", "Tab", "Space");
    await eventually(() => stored("keys")).toEqual(["x A", "B"]);
    await listAt(workerd.url, "keys").edit(addition("C"));
    await allShow([tab], ["x A", "B", "C"]);
    // Removing A leaves the focus on B.
    await press("Tab", "Enter", "Space");
    await eventually(() => stored("keys")).toEqual(["x B", "C"]);

    await Promise.all([tab.waitForEvent("download"), press("Tab", "Tab", "Tab", "Tab", "Enter")]);
    await press("Tab", "Tab", "w");
    await eventually(() => tab.textContent("#detail")).toContain("From a Web Worker");
    await press("Tab");
    await enter("Grace");
    await eventually(() => tab.textContent("#answer")).toBe("Hello, Grace");
    await press("Tab", "Tab", "Enter");
    await tab.locator(".calls").waitFor();
  });

  test("each list is a Durable Object on disk, and edits wait while the server is stopped", async () => {
    const { open } = await profile();
    const objects = () =>
      readdirSync(data, { recursive: true }).filter((file) => /Checklists.\w{64}\.sqlite$/.test(file));
    const before = objects().length;
    const tab = await open("restart");
    await add(tab, "Before");
    await eventually(() => stored("restart")).toEqual(["Before"]);
    expect(objects()).toHaveLength(before + 1);
    // Until the reply arrives, the edit would count as waiting.
    await tab.locator("#items .waiting").waitFor({ state: "detached" });
    await eventually(() => statusOf(tab)).toBe("Saved");

    await workerd.stop();
    await eventually(() => statusOf(tab)).toBe("Offline");
    await add(tab, "Meanwhile");
    await eventually(() => statusOf(tab)).toBe("Offline, 1 edit waiting");
    workerd = await startDemo(data, new URL(workerd.url).port);
    await eventually(() => statusOf(tab)).toBe("Saved");
    expect(await stored("restart")).toEqual(["Before", "Meanwhile"]);
    await allShow([tab], ["Before", "Meanwhile"]);
  });
});

test("the demo imports only the package's entry points, and nothing from the rest of the repository", () => {
  const files = readdirSync(join(root, "demo"), { recursive: true }).filter((file) => file.endsWith(".ts"));
  const imports = files.flatMap((file) =>
    Array.from(readFileSync(join(root, "demo", file), "utf8").matchAll(/(?:from|import) "(\.[^"]+)"/g), ([, path]) =>
      join(file, "..", path),
    ),
  );
  expect(imports.length).toBeGreaterThan(10);
  expect(imports.filter((path) => path.startsWith(".."))).toEqual([]);
});
