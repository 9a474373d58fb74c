// The demo's servers, started as its README says, and its page as a person uses it.
import { spawn } from "node:child_process";
import { join } from "node:path";
import type { BrowserContext, Page } from "playwright-core";
import { expect } from "vitest";
import { root } from "../harness/bundle.ts";
import { type Server, serverOf } from "../harness/servers.ts";

export async function startDemo(folder: string, port = "0"): Promise<Server> {
  const env = { ...process.env, PORT: port, DATA_DIR: folder };
  const server = await serverOf(
    spawn(process.execPath, ["demo/serve.ts"], { cwd: root, env, stdio: ["ignore", "pipe", "inherit"] }),
  );
  return { url: new URL(server.url).origin, stop: () => server.stop("SIGTERM") };
}

export async function startDenoDemo(): Promise<Server> {
  const flags = ["--allow-read", "--no-lock", "--host", "127.0.0.1", "--port", "0"];
  const child = spawn(join(root, "node_modules/.bin/deno"), ["serve", ...flags, "demo/server/deno.ts"], {
    cwd: root,
    env: { ...process.env, DENO_NO_UPDATE_CHECK: "1", NO_COLOR: "1" },
  });
  // Deno tells its address on stderr.
  const server = await serverOf(Object.assign(child, { stdout: child.stderr }));
  return { ...server, url: new URL(server.url).origin };
}

export const eventually = <T>(read: () => T) => expect.poll(read, { timeout: 20_000, interval: 25 });

export const statusOf = (tab: Page) => tab.textContent("#status");
export const nameOf = (tab: Page) => tab.textContent("#tabs li:has(small:visible) span");
export const leadersOf = (tab: Page) => tab.locator("#tabs li:has(b:visible) span").allTextContents();
export const itemsOf = (tab: Page) =>
  tab.$$eval("#items label", (labels) => labels.map((it) => `${it.control.checked ? "x " : ""}${it.textContent}`));

export async function openList(context: BrowserContext, url: string, list: string): Promise<Page> {
  const tab = await context.newPage();
  await tab.goto(`${url}/?${new URLSearchParams({ list })}`);
  await eventually(() => statusOf(tab)).toBe("Saved");
  return tab;
}

export async function add(tab: Page, text: string): Promise<void> {
  await tab.getByLabel("New item").fill(text);
  await tab.keyboard.press("Enter");
}
