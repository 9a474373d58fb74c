import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { client } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import { websocketOutbound } from "isodispatch/websocket";
import type { Page } from "playwright-core";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { chromiumPath, installChromium } from "../harness/browser.ts";
import { root } from "../harness/bundle.ts";
import { lacks } from "../harness/programs.ts";
import { type Server, startWorkerd } from "../harness/servers.ts";
import {
  add,
  allShow,
  device,
  enter,
  eventually,
  itemsOf,
  peopleOf,
  photograph,
  press,
  saved,
  signIn,
  statusOf,
  textsOf,
  twoMembers,
} from "./person.ts";
import { addition, demoOn, listAt, storedAt } from "./servers.ts";
import { dryRun } from "./wrangler.ts";

const folder = mkdtempSync(join(tmpdir(), "isodispatch-demo-"));
const servers: Record<string, Server> = {};
beforeAll(async () => {
  for (const runtime of ["workerd", "deno"]) servers[runtime] = await demoOn[runtime](join(folder, runtime));
});
afterAll(async () => {
  await Promise.all(Object.values(servers).map((server) => server.stop()));
  rmSync(folder, { recursive: true });
});

const lacksChromium = lacks(chromiumPath, "the demo in Chromium", installChromium);
const refusalsIn = (tab: Page, place: string) => textsOf(tab, `${place} .refusal span`);

describe.each([
  ["workerd", "Cloudflare-Workers"],
  ["deno", "Deno/"],
])("on %s", (runtime, host) => {
  const url = () => servers[runtime].url;
  const stored = (list: string) => storedAt(url(), list);

  test("the manual's curl line gets an answer", async () => {
    const request = { method: "POST", headers: { "content-type": "application/json" }, body: '"Ada"' };
    const response = await fetch(`${url()}/rpc/greeter/hello`, request);
    expect(await response.json()).toMatchObject({ text: "Hello, Ada", host: expect.stringContaining(host) });
  });

  test("the server refuses bad edits, strangers, guests and internal methods", async () => {
    const list = listAt(url(), "guarded");
    const code = (call: Promise<unknown>) => call.catch((error) => error.code);
    for (const edit of [addition(" "), addition("a".repeat(201)), { type: "check", id: "1" }, null])
      expect(await code(list.edit(edit))).toBe("invalid-argument");
    await list.invite("guest");
    expect(await code(client("checklist", fetchOutbound({ url: `${url()}/rpc` }))("guarded").read())).toBe(
      "unauthenticated",
    );
    const [stranger, guest] = ["stranger", "guest"].map((user) => listAt(url(), "guarded", user));
    const denied = [stranger.read(), stranger.join(), guest.read(), guest.edit(addition("A")), list.remind()];
    expect(new Set(await Promise.all(denied.map(code)))).toEqual(new Set(["permission-denied"]));
    expect(await code(guest.removeMember("ada"))).toBe("failed-precondition");
    const socket = websocketOutbound({ url: `${url()}/live?address=ada`, headers: { authorization: "Demo guest" } });
    onTestFinished(() => socket.stop());
    expect(await code(client("person", socket)("ada").watch.stream().next())).toBe("permission-denied");
    expect(await stored("guarded")).toEqual([]);
  });

  describe.skipIf(lacksChromium)("two users", { timeout: 120_000 }, () => {
    test("a list is for its members, who come by invitation, see who is here, and can be removed", async () => {
      const ada = await signIn(url(), "Ada", "Trip");
      for (const item of ["Book the train", "Pack the tent", "Print the map"]) await add(ada.tab, item);
      await saved(ada.tab);
      const grace = await device(url());
      const tab = await grace.visit("Trip");
      await tab.getByText("This sign-in is only a demo’s.").waitFor();
      await photograph(tab, "sign-in");
      await enter(tab, "Your name", "Grace");
      await tab.getByText("This list is for its members.").waitFor();
      expect(await tab.content()).not.toContain("Book the train");

      await enter(ada.tab, "Invite by name", " grace ");
      await eventually(() => peopleOf(ada.tab)).toEqual(["Ada owner here", "Grace invited"]);
      await press(tab, "Decline");
      await eventually(() => peopleOf(ada.tab)).toEqual(["Ada owner here"]);
      await eventually(() => textsOf(tab, ".notices p")).toEqual([]);
      await enter(ada.tab, "Invite by name", "Grace");
      await eventually(() => textsOf(tab, ".notices p")).toEqual(["Ada invites you to Trip."]);
      await photograph(tab, "invited");
      await press(tab, "Accept");
      await tab.getByLabel("Book the train", { exact: true }).check();
      await add(tab, "Buy stove fuel");
      await allShow([ada.tab, tab], ["x Book the train", "Pack the tent", "Print the map", "Buy stove fuel"]);
      for (const each of [ada.tab, tab])
        await eventually(() => peopleOf(each)).toEqual(["Ada owner here", "Grace here"]);
      await eventually(() => textsOf(tab, "nav a")).toEqual(["Trip"]);
      await photograph(ada.tab, "list");

      await enter(tab, "Another list", "Other");
      await eventually(() => peopleOf(ada.tab)).toEqual(["Ada owner here", "Grace"]);
      await tab.getByRole("link", { name: "Trip" }).click();
      await eventually(() => peopleOf(ada.tab)).toEqual(["Ada owner here", "Grace here"]);

      await press(ada.tab, "Remove Grace from this list");
      await tab.getByText("This list is for its members.").waitFor();
      await eventually(() => textsOf(tab, "nav a")).toEqual([]);
    });

    test("offline edits show in each tab and after a reload, and a refusal shows where it happened", async () => {
      const { ada, grace } = await twoMembers(url(), "Offline");
      for (const item of ["Ada's", "Doomed"]) await add(ada.tab, item);
      const [first, second] = [grace.tab, await grace.open("Offline")];
      await allShow([first, second], ["Ada's", "Doomed"]);
      // It may not control these tabs, if they were loading as it began. It answers every later load.
      await first.evaluate(() => navigator.serviceWorker.ready.then(() => {}));

      await grace.setOffline(true);
      for (const item of ["Milk", "Eggs"]) await add(first, item);
      await second.getByLabel("Doomed", { exact: true }).check();
      await second.getByLabel("Eggs", { exact: true }).check();
      await press(second, "Remove Ada's");
      const offline = ["Ada's", "x Doomed", "Milk", "x Eggs"];
      await allShow([first, second], offline);
      for (const tab of [first, second]) await eventually(() => statusOf(tab)).toBe("Offline, 5 edits waiting");
      await first.close();
      await second.reload();
      await allShow([second], offline);
      await eventually(() => statusOf(second)).toBe("Offline, 5 edits waiting");
      await photograph(second, "offline");

      await add(ada.tab, "Milk");
      await press(ada.tab, "Remove Doomed");
      await eventually(() => stored("Offline")).toEqual(["Ada's", "Milk"]);
      await grace.setOffline(false);
      await saved(second);
      await allShow([ada.tab, second], ["Ada's", "Milk", "x Eggs"]);
      await enter(second, "Invite by name", "Ada");
      await eventually(() => refusalsIn(second, "aside")).toEqual(["Ada is a member already."]);
      expect(await refusalsIn(second, "#items li:first-child")).toEqual(["Ada added this, so you cannot remove it."]);
      expect(await refusalsIn(second, ".primary")).toEqual([
        "“Milk” is on the list already.",
        "Someone has removed the item that you changed.",
      ]);
      expect(await refusalsIn(ada.tab, "body")).toEqual([]);
      await photograph(second, "refused");
      await second.locator("#items").getByText("Dismiss").click();
      await eventually(() => refusalsIn(second, "body")).toHaveLength(3);
    });

    test("lists outlast a restart, and a reminder fires with no page open", async () => {
      const { ada, grace } = await twoMembers(url(), "Restart");
      await add(ada.tab, "Before");
      await press(ada.tab, "In 1 hour");
      await eventually(() => textsOf(grace.tab, "#reminder p")).toEqual([expect.stringMatching(/^Ada has set one/)]);
      await press(grace.tab, "Cancel the reminder");
      await ada.tab.getByText("In 10 seconds").waitFor();
      await saved(grace.tab);

      await servers[runtime].stop();
      await add(grace.tab, "Meanwhile");
      await eventually(() => statusOf(grace.tab)).toBe("Offline, 1 edit waiting");
      servers[runtime] = await demoOn[runtime](join(folder, runtime), new URL(url()).port);
      await allShow([ada.tab, grace.tab], ["Before", "Meanwhile"]);

      await grace.tab.close();
      await press(ada.tab, "In 10 seconds");
      await ada.tab.getByText("Cancel the reminder").waitFor();
      await saved(ada.tab);
      await ada.tab.close();
      const closedAt = Date.now();
      // Nothing asks the server meanwhile, since a call would wake the list.
      await new Promise((resolve) => setTimeout(resolve, 15_000));
      const openedAt = Date.now();
      const tab = await grace.open("Restart");
      const reminded = tab.locator("[role=log] li", { hasText: "Ada reminded everyone" }).locator("time");
      const firedAt = Date.parse(await reminded.getAttribute("datetime"));
      expect([closedAt < firedAt, firedAt < openedAt]).toEqual([true, true]);
      await eventually(() => textsOf(tab, ".notices p")).toEqual([
        expect.stringMatching(/^Reminder: Restart had 2 left/),
      ]);
      await photograph(tab, "reminded");
      await press(tab, "Dismiss");
      await eventually(() => textsOf(tab, ".notices p")).toEqual([]);
    });

    test("a log of 20,000 entries scrolls back to its first, and stays live", async () => {
      const { ada, grace } = await twoMembers(url(), "Log");
      await press(ada.tab, "Add 20,000 sample entries");
      const rows = () => textsOf(grace.tab, "[role=log] li span");
      const scrollTo = (row: number) =>
        grace.tab.getByRole("log").evaluate((log, row) => log.scrollTo(0, row * 28), row);
      await eventually(rows).toContain("Ada wrote sample entry 20000");
      await scrollTo(500);
      await eventually(rows).toContain("Ada wrote sample entry 19500");
      await scrollTo(30_000);
      await eventually(async () => (await rows()).slice(-3)).toEqual([
        "Ada wrote sample entry 1",
        "Grace joined",
        "Ada invited Grace",
      ]);
      expect((await rows()).length).toBeLessThan(40);
      await photograph(grace.tab, "log");
      await add(ada.tab, "Newest");
      await scrollTo(0);
      await eventually(async () => (await rows())[0]).toBe("Ada added Newest");
      expect(await textsOf(grace.tab, "#activity .spread small")).toEqual(["20,003 entries"]);
    });

    test("a tab leads, the menu moves the greeter, protobuf fetches a report, and the panel shows it", async () => {
      const { ada, grace } = await twoMembers(url(), "Report");
      const [leader, tab] = [ada.tab, await ada.open("Report")];
      const nameOf = (page: Page) => page.textContent("#tabs li:has(small) span");
      const leadersOf = (page: Page) => textsOf(page, "#tabs li:has(b) span");
      await eventually(() => leadersOf(tab)).toEqual([await nameOf(leader)]);
      await eventually(() => leadersOf(grace.tab)).toEqual([await nameOf(grace.tab)]);

      const places = [
        ["Page", "local: {}", await nameOf(tab), "local"],
        ["Worker", "worker:", "a Web Worker", "port"],
        ["Leading tab", "tabs:", await nameOf(leader), "tabs"],
        ["Edge", "http:", host, "http"],
      ];
      // Twice, since a place must also work after the service has left it.
      for (const [label, config, from, transport] of [...places, ...places]) {
        await tab.getByRole("combobox").selectOption({ label });
        await eventually(() => tab.textContent("#detail")).toMatch(new RegExp(`^From ${from}\\S* over ${transport},`));
        expect(await tab.textContent("#answer")).toBe("Hello, Ada");
        expect(await tab.textContent("#config")).toContain(config);
      }

      expect([leader, tab].map((page) => ada.dialers.includes(page))).toEqual([true, false]);
      await leader.close();
      await eventually(() => leadersOf(tab)).toEqual([await nameOf(tab)]);
      await add(tab, "Café");
      await allShow([grace.tab], ["Café"]);
      for (const { tab: page, frames } of [{ ...ada, tab }, grace]) {
        const [file] = await Promise.all([page.waitForEvent("download"), page.getByText("Download").click()]);
        expect(file.suggestedFilename()).toBe("Report.txt");
        expect(readFileSync(await file.path(), "utf8")).toBe("[ ] Café\n");
        expect(frames.join()).toContain('"demo.Reports::Export","proto"');
      }

      await tab.getByText("Debug").click();
      const calls = () =>
        tab.$$eval(".calls tr.ok", (rows) =>
          rows.map(({ cells }) => `${cells[1].textContent} ${cells[2].textContent}`),
        );
      await eventually(calls).toEqual(
        expect.arrayContaining([
          "reports.demo.Reports::Export tabs",
          "checklist(Report).edit websocket",
          ...places.map(([, , , transport]) => `greeter.hello ${transport}`),
        ]),
      );
    });
  });
});

describe.skipIf(lacksChromium)("the page", () => {
  const url = () => servers.workerd.url;

  test("an edit whose reply is lost is sent again, and applies once", async () => {
    const { tab, relay } = await signIn(url(), "Ada", "Once");
    await saved(tab);
    relay.loseReplies();
    await add(tab, "Only once");
    await eventually(() => storedAt(url(), "Once")).toEqual(["Only once"]);
    relay.cut();
    await saved(tab);
    expect([await itemsOf(tab), await refusalsIn(tab, "body")]).toEqual([["Only once"], []]);
    expect(await textsOf(tab, "[role=log] li span")).toEqual(["Ada added Only once"]);
  });

  test("a list holds 1,000 items", async () => {
    const list = listAt(url(), "Long");
    for (let n = 0; n < 1000; n += 50)
      await Promise.all(Array.from({ length: 50 }, (_, at) => list.edit(addition(`Item ${n + at}`))));
    const { tab } = await signIn(url(), "Ada", "Long");
    await tab.getByLabel("Item 999", { exact: true }).click();
    await eventually(() => storedAt(url(), "Long")).toContain("x Item 999");
    expect(await tab.textContent("#count")).toBe("1 of 1000 done");
  });

  test("a sign-out reaches every tab, and leaves the next user nothing", async () => {
    const { tab, open, context } = await signIn(url(), "Ada", "Private");
    await add(tab, "A secret");
    const other = await open("Private");
    await allShow([other], ["A secret"]);
    await saved(tab);
    tab.on("dialog", (dialog) => dialog.accept());
    await press(tab, "Sign out");
    await other.getByLabel("Your name").waitFor();
    await tab.getByLabel("Your name").waitFor();
    await enter(other, "Your name", "Grace");
    for (const page of [tab, other]) await page.getByText("This list is for its members.").waitFor();
    await context.setOffline(true);
    await tab.evaluate(() => localStorage.setItem("checklist user", "ada"));
    await other.getByText("This list is not on this device yet.").waitFor();
  });

  test("a browser without Web Locks, as on plain http, is told so", async () => {
    const { context, visit } = await device(url());
    await context.addInitScript(() => delete Navigator.prototype.locks);
    const tab = await visit("Plain");
    await enter(tab, "Your name", "Ada");
    await tab.getByRole("alert").getByText("Web Locks").waitFor();
  });

  test("markup stays text, and long text fits a phone", async () => {
    const markup = `<img src=x onerror=alert(1)><i>"'&amp;é`;
    const { tab, open } = await signIn(url(), markup, markup, { viewport: { width: 320, height: 640 } });
    const other = await open(markup);
    for (const item of [markup, "W".repeat(200), markup]) await add(tab, item);
    await enter(tab, "Invite by name", "W".repeat(40));
    await allShow([tab, other], [markup, "W".repeat(200)]);
    await eventually(() => refusalsIn(tab, "body")).toEqual([`“${markup}” is on the list already.`]);
    await eventually(() => textsOf(tab, "nav a")).toEqual([markup]);
    await tab.getByText("Debug").click();
    await eventually(() => tab.locator("#live").innerText()).toContain(`checklist(${markup}).edit`);
    for (const page of [tab, other]) {
      expect(await page.locator("main h1").first().textContent()).toBe(markup);
      expect(await page.locator("img, i").count()).toBe(0);
      expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(320);
    }
  });

  test("a list works by keyboard alone, and the focus stays through other people's edits", async () => {
    const { tab } = await signIn(url(), "Keys", "Start");
    const keys = async (...names: string[]) => {
      for (const name of names) await tab.keyboard.press(name);
    };
    await keys("Tab", "Tab");
    await tab.keyboard.type("Keys\n");
    await tab.getByRole("heading", { name: "Keys" }).waitFor();
    await tab.getByLabel("New item").waitFor();
    await keys("Tab", "Tab");
    await tab.keyboard.type("A\nB\n");
    await allShow([tab], ["A", "B"]);
    await keys("Tab", "Tab", "Space");
    await eventually(() => listAt(url(), "Keys", "keys").read()).toMatchObject([{ done: true }, {}]);
    await listAt(url(), "Keys", "keys").edit(addition("C"));
    await allShow([tab], ["x A", "B", "C"]);
    // Removing A leaves the focus on B.
    await keys("Tab", "Enter", "Space");
    await allShow([tab], ["x B", "C"]);
  });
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
  expect(await storedAt(server.url, "built")).toEqual(["Ship it"]);
});

test("the demo imports only the package's entry points, and nothing from the rest of the repository", () => {
  const files = readdirSync(join(root, "demo"), { recursive: true }).filter((file) => /\.tsx?$/.test(file));
  const imports = files.flatMap((file) =>
    Array.from(readFileSync(join(root, "demo", file), "utf8").matchAll(/(?:from|import)[ (]"(\.[^"]+)"/g), ([, path]) =>
      join(file, "..", path),
    ),
  );
  expect(imports.length).toBeGreaterThan(10);
  expect(imports.filter((path) => path.startsWith(".."))).toEqual([]);
});
