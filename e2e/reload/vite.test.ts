import { cpSync, readFileSync, symlinkSync } from "node:fs";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { Dispatcher, service } from "isodispatch";
import { httpInbound } from "isodispatch/server";
import type { Page } from "playwright-core";
import { createServer } from "vite";
import { describe, expect, onTestFinished, test } from "vitest";
import { chromiumPath, installChromium, openProfile } from "../harness/browser.ts";
import { root } from "../harness/bundle.ts";
import { lacks } from "../harness/programs.ts";
import { Project } from "../harness/project.ts";

/** Takes the place of a component: it accepts each update, and keeps every edition of the client module. */
const main = `import * as client from "./client.ts";
(globalThis.editions ??= []).push(client);
import.meta.hot.accept();`;

/** A dev server for these files. The package is a dependency, which Vite bundles ahead. */
async function develop(files: Record<string, string>) {
  const project = new Project();
  const all = { "index.html": '<script type="module" src="/main.js"></script>', "main.js": main, ...files };
  for (const [name, text] of Object.entries(all)) project.write(name, text);
  for (const part of ["dist", "package.json"])
    cpSync(join(root, part), join(project.folder, "node_modules/isodispatch", part), { recursive: true });
  symlinkSync(join(root, "node_modules/superjson"), join(project.folder, "node_modules/superjson"));

  const inbound = httpInbound({ port: 0, websocket: {} });
  const services = [service("about", { edition: () => "server" })];
  const backend = new Dispatcher({ name: "server", services, inbounds: [inbound], drainTimeout: 100 });
  await backend.start();
  const target = { target: inbound.url, ws: true, rewrite: () => "/" };
  const vite = await createServer({
    root: project.folder,
    configFile: false,
    logLevel: "silent",
    server: { host: "127.0.0.1", port: 0, watch: null, proxy: { "/ws": target, "/rpc": target } },
  });
  await vite.listen();
  const browser = await openProfile();
  onTestFinished(async () => {
    await browser.close();
    await Promise.all([vite.close(), backend.stop()]);
    project.remove();
  });

  const pages: Page[] = [];
  const sockets = new Set<{ url(): string }>();
  const errors: Error[] = [];
  const loaded = (page: Page, count: number) => page.waitForFunction(`globalThis.editions?.length === ${count}`);
  let edits = 0;
  return {
    errors,
    /** The queries of the open sockets. */
    sockets: () => [...sockets].flatMap((socket) => socket.url().split("/ws?")[1] ?? []).sort(),
    async open() {
      const page = await browser.newPage();
      page.on("pageerror", (error) => errors.push(error));
      page.on("websocket", (socket) => sockets.add(socket.on("close", () => sockets.delete(socket))));
      const connected = page.waitForEvent("console", (message) => message.text() === "[vite] connected.");
      await page.goto(`http://127.0.0.1:${(vite.httpServer.address() as AddressInfo).port}`);
      await Promise.all([connected, loaded(page, 1)]);
      pages.push(page);
      return page;
    },
    async edit(file: string, from: string, to: string) {
      const path = join(project.folder, file);
      project.write(file, readFileSync(path, "utf8").replaceAll(from, to));
      vite.watcher.emit("change", path);
      edits++;
      await Promise.all(pages.map((page) => loaded(page, edits + 1)));
    },
  };
}

describe.skipIf(lacks(chromiumPath, "hot reload", installChromium))("under Vite's dev server", () => {
  test("three edits leave a member and a socket for each tab and one shared socket, all with the new code", async () => {
    const app = await develop({ "client.ts": readFileSync(join(root, "e2e/reload/client.fixture.ts"), "utf8") });
    const pages = [await app.open(), await app.open()];
    let total = 0;
    for (const edition of [0, 1, 2, 3]) {
      if (edition) await app.edit("client.ts", `edition ${edition - 1}`, `edition ${edition}`);
      for (const page of pages) {
        await expect.poll(() => page.evaluate("editions.at(-1).tabs.list()")).toHaveLength(2);
        const call = (name: string) => page.evaluate(`editions.at(-1).calls.${name}()`);
        expect(await call("leader")).toBe(`edition ${edition}`);
        expect([await call("stored"), await call("shared"), await call("bare")]).toEqual([++total, "server", "server"]);
        await call("outbox");
      }
      await expect.poll(app.sockets).toEqual(["bare", "bare", "shared"]);
    }
    const [page] = pages;
    const boxes = "Promise.all(editions.map(({ box }) => box.status().then((it) => it.state + it.waiting)))";
    await expect.poll(() => page.evaluate(boxes)).toEqual(["stopped0", "stopped0", "stopped0", "running0"]);
    for (const name of ["leader", "shared", "bare", "outbox"])
      expect(await page.evaluate(`editions[0].calls.${name}().catch((it) => it.code + it.message)`)).toMatch(
        /^failed-precondition.*a hot reload/,
      );
    expect(app.errors).toEqual([]);
  });

  test("a reload ends only what the reloaded code made, and two joins on purpose stay two", async () => {
    const app = await develop({
      "make.ts": `import { websocketOutbound } from "isodispatch/websocket";
        export function open(name) { // first
          const socket = websocketOutbound({ url: "/ws?" + name });
          socket.start();
          return socket;
        }`,
      "kept.ts": `import { open } from "./make.ts";
        export const kept = open("same");
        let lazy;
        export const once = () => (lazy ??= open("lazy"));`,
      "client.ts": `import { Dispatcher } from "isodispatch";
        import { outbox } from "isodispatch/indexeddb";
        import { joinTabs } from "isodispatch/tabs";
        import { websocketOutbound } from "isodispatch/websocket";
        import { kept, once } from "./kept.ts";
        import { open } from "./make.ts";
        export const members = [1, 2].map(() => joinTabs("app", new Dispatcher({ name: "page" })));
        outbox("app", kept).start();
        once();
        open("same");
        websocketOutbound({ url: "/ws?before" }).start();`,
    });
    const page = await app.open();
    await expect.poll(app.sockets).toEqual(["before", "lazy", "same", "same"]);
    await app.edit("client.ts", "before", "after");
    await expect.poll(app.sockets).toEqual(["after", "lazy", "same", "same"]);
    await expect.poll(() => page.evaluate("editions.at(-1).members[0].list()")).toHaveLength(2);
    await app.edit("make.ts", "first", "second");
    await expect.poll(app.sockets).toEqual(["after", "lazy", "same", "same"]);
    expect(app.errors).toEqual([]);
  });
});
