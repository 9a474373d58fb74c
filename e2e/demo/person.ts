// The demo's page as a person uses it.
import { join } from "node:path";
import type { BrowserContextOptions, Page } from "playwright-core";
import { expect, onTestFinished } from "vitest";
import { openProfile } from "../harness/browser.ts";
import { startRelay } from "../harness/relay.ts";

export const eventually = <T>(read: () => T) => expect.poll(read, { timeout: 30_000, interval: 25 });

export const statusOf = (tab: Page) => tab.locator("#status").allTextContents().then(String);
export const textsOf = async (tab: Page, selector: string) =>
  (await tab.locator(selector).allInnerTexts()).map((text) => text.replace(/\s*×/, "").replace(/\s+/g, " "));
export const itemsOf = (tab: Page) =>
  tab.$$eval("#items label", (labels) => labels.map((it) => `${it.control.checked ? "x " : ""}${it.textContent}`));
export const peopleOf = (tab: Page) => textsOf(tab, "[aria-label=People] li");

export const allShow = (tabs: Page[], items: string[]) =>
  Promise.all(tabs.map((tab) => eventually(() => itemsOf(tab)).toEqual(items)));
export const saved = (tab: Page) => eventually(() => statusOf(tab)).toBe("Saved");

export async function enter(tab: Page, label: string, text: string): Promise<void> {
  await tab.getByLabel(label, { exact: true }).fill(text);
  await tab.keyboard.press("Enter");
}
export const add = (tab: Page, text: string) => enter(tab, "New item", text);
export const press = (tab: Page, name: string) => tab.getByRole("button", { name, exact: true }).click();

/** Saves the page into the folder that SCREENSHOTS names, at both widths and in both schemes. */
export async function photograph(tab: Page, name: string): Promise<void> {
  const folder = process.env.SCREENSHOTS;
  const size = tab.viewportSize();
  for (const width of folder ? [360, 1200] : [])
    for (const colorScheme of ["dark", "light"] as const) {
      await Promise.all([tab.setViewportSize({ width, height: 800 }), tab.emulateMedia({ colorScheme })]);
      await tab.screenshot({ path: join(folder, `${name}-${width}-${colorScheme}.png`), fullPage: true });
      await tab.setViewportSize(size);
    }
}

/** A browser with a profile on disk and a network of its own. Its pages must throw nothing. */
export async function device(url: string, options: BrowserContextOptions = {}) {
  const [context, relay] = await Promise.all([openProfile(options), startRelay(url)]);
  const errors: string[] = [];
  const frames: string[] = [];
  context.on("weberror", (error) => errors.push(error.error().message));
  /** The tab that opened each socket. */
  const dialers: Page[] = [];
  context.on("page", (tab) =>
    tab.on("websocket", (socket) => {
      dialers.push(tab);
      socket.on("framesent", ({ payload }) => frames.push(String(payload)));
    }),
  );
  onTestFinished(async () => {
    await context.close();
    await relay.stop();
    expect(errors).toEqual([]);
  });
  async function visit(list: string): Promise<Page> {
    const tab = await context.newPage();
    await tab.goto(`${relay.url}/?${new URLSearchParams({ list })}`);
    return tab;
  }
  return {
    context,
    relay,
    frames,
    dialers,
    visit,
    async open(list: string): Promise<Page> {
      const tab = await visit(list);
      await saved(tab);
      return tab;
    },
    async setOffline(isOffline: boolean): Promise<void> {
      relay.setDown(isOffline);
      await context.setOffline(isOffline);
    },
  };
}

/** Someone who has signed in on a new device, with one tab at this list. */
export async function signIn(url: string, name: string, list: string, options?: BrowserContextOptions) {
  const own = await device(url, options);
  const tab = await own.visit(list);
  await enter(tab, "Your name", name);
  await tab.getByText("Sign out").waitFor();
  return { ...own, tab };
}

/** Ada, who owns the list, and Grace, who has accepted her invitation. */
export async function twoMembers(url: string, list: string) {
  const ada = await signIn(url, "Ada", list);
  await enter(ada.tab, "Invite by name", "Grace");
  const grace = await signIn(url, "Grace", "elsewhere");
  await grace.tab.locator(".notices li", { hasText: list }).getByText("Accept").click();
  await eventually(() => peopleOf(ada.tab)).toEqual(["Ada owner here", "Grace here"]);
  await saved(grace.tab);
  return { ada, grace };
}
