import { join } from "node:path";
import type { Page, WebSocket } from "playwright-core";
import { expect, onTestFailed, onTestFinished } from "vitest";
import { openProfile } from "../harness/browser.ts";

/** Someone with a browser of their own, until this test ends. */
export async function visitor(url: string) {
  const profile = await openProfile({ viewport: { width: 640, height: 480 } });
  onTestFinished(() => profile.close());
  profile.setDefaultTimeout(60_000);
  /** Uncaught errors, what React complains of, and requests to other sites. */
  const problems: string[] = [];
  onTestFailed(() => console.error(problems));
  const sockets: WebSocket[] = [];
  profile.on("weberror", (event) => problems.push(event.error().message));
  profile.on("console", (line) => {
    // Chromium logs each refused call, and each attempt to reach a server that is restarting.
    const isNetwork = /^(Failed to load resource|WebSocket connection to)/.test(line.text());
    if (/error|warning/.test(line.type()) && !isNetwork) problems.push(line.text());
  });
  profile.on("request", (request) => request.url().startsWith(url) || problems.push(request.url()));
  return {
    profile,
    problems,
    /** The application's open sockets in all tabs, without the dev server's own. */
    sockets: () => sockets.flatMap((socket) => (socket.isClosed() ? [] : (socket.url().match(/\/ws\b.*/)?.[0] ?? []))),
    async openTab(path = ""): Promise<Page> {
      const page = await profile.newPage();
      page.on("websocket", (socket) => sockets.push(socket));
      await page.goto(url + path);
      return page;
    },
  };
}

/** Waits until the elements that match have these texts. */
export function shows(page: Page, selector: string, ...texts: string[]): Promise<void> {
  return expect.poll(() => page.locator(selector).allTextContents()).toEqual(texts);
}

/** Waits until React has taken over an element that the server rendered. */
export async function hydrated(page: Page, selector: string): Promise<void> {
  const keys = () => page.locator(selector).evaluate((element) => Object.keys(element).join());
  await expect.poll(keys).toContain("__reactProps");
}

export async function submit(page: Page, label: string, text: string): Promise<void> {
  await hydrated(page, `[aria-label="${label}"]`);
  await page.getByLabel(label).fill(text);
  await page.getByLabel(label).press("Enter");
}

/** Saves a picture, if SCREENSHOTS names a folder. */
export async function photograph(page: Page, name: string): Promise<void> {
  if (process.env.SCREENSHOTS) await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`) });
}
