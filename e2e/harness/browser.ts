import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type Browser, type BrowserContext, type BrowserType, chromium, type LaunchOptions } from "playwright-core";
import { bundle, root } from "./bundle.ts";
import { findProgram } from "./programs.ts";
import type { Server } from "./servers.ts";

/** The CHROMIUM setting, else an installed browser, else the Linux one that comes in an npm package. */
async function findChromium(): Promise<string | undefined> {
  const known = [chromium.executablePath(), "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome"];
  const installed =
    process.env.CHROMIUM ?? findProgram("chromium", "chromium-browser", "google-chrome") ?? known.find(existsSync);
  if (installed && installed !== "packaged") return installed;
  if (process.platform !== "linux" || process.arch !== "x64") return undefined;
  // This makes the package unpack the shared libraries that a bare machine lacks, and put them on the library path.
  process.env.AWS_EXECUTION_ENV ??= "AWS_Lambda_nodejs22.x";
  return (await import("@sparticuz/chromium")).default.executablePath();
}

export const chromiumPath = await findChromium();
export const installChromium = "npx playwright-core install chromium";

export function launchChromium(options: LaunchOptions = {}): Promise<Browser> {
  return chromium.launch({ executablePath: chromiumPath, ...options });
}

/**
 * A browser on a new profile on disk, which closing it removes. Playwright's own contexts keep IndexedDB in memory,
 * where large values take another path than they do for users.
 */
export async function openProfile(
  options: Parameters<BrowserType["launchPersistentContext"]>[1] = {},
  browser: BrowserType = chromium,
): Promise<BrowserContext> {
  const folder = mkdtempSync(join(tmpdir(), "isodispatch-profile-"));
  const context = await browser.launchPersistentContext(folder, { executablePath: chromiumPath, ...options });
  const close = context.close.bind(context);
  context.close = () => close().finally(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  return context;
}

/** Serves `/<name>.js`, bundled from `<name>.fixture.ts` in one of `folders`, and `/<name>`, a page that runs it. */
export async function servePages(...folders: string[]): Promise<Server> {
  const scripts = new Map<string, Promise<string>>();
  const server = createServer(async (request, response) => {
    const [, name, isScript] = request.url?.match(/^\/([\w-]+)(\.js)?(\?|$)/) ?? [];
    // So that a page can be opened again while the browser is offline.
    response.setHeader("cache-control", "max-age=600");
    if (!name) return void response.writeHead(404).end();
    if (!isScript) {
      const script = name === "blank" ? "" : `<script type="module" src="/${name}.js"></script>`;
      return void response
        .writeHead(200, { "content-type": "text/html" })
        .end(`<!doctype html><meta charset="utf-8"><body>${script}`);
    }
    const file = folders.map((folder) => join(root, folder, `${name}.fixture.ts`)).find(existsSync);
    if (!file) return void response.writeHead(404).end();
    if (!scripts.has(name)) scripts.set(name, bundle(file));
    response.writeHead(200, { "content-type": "text/javascript" }).end(await scripts.get(name));
  });
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    async stop() {
      server.close();
      server.closeAllConnections();
    },
  };
}
