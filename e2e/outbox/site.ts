// A page with an outbox, on a profile on disk, and its server behind a proxy that a test controls.
import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import { getRequestListener } from "@hono/node-server";
import { client, Dispatcher, type DispatcherOptions, entity, service } from "isodispatch";
import { toHono } from "isodispatch/hono";
import type { BrowserContext } from "playwright-core";
import { expect, onTestFinished } from "vitest";
import { openProfile } from "../harness/browser.ts";
import { bundle } from "../harness/bundle.ts";

/** Answers in the server's place, unless it calls `forward`. */
export type Front = (request: IncomingMessage, response: ServerResponse, forward: () => void) => unknown;

let script: Promise<string>;

export async function startSite(
  procedures = {},
  { profile = openProfile(), keepIds = 60_000, ...options }: Partial<DispatcherOptions> & { profile?; keepIds? } = {},
) {
  script ??= bundle("e2e/outbox/page.fixture.ts");
  const saved: unknown[] = [];
  const notes = service("notes", { save: (note) => void saved.push(note), ...procedures });
  const room = entity("room", { state: () => ({ total: 0 }), keepIds }, { add: (by, ctx) => (ctx.state.total += by) });
  const app = new Dispatcher({ name: "app", services: [notes, room], onError() {}, ...options });
  const rpc = getRequestListener(toHono(app).fetch, { overrideGlobalObjects: false });
  const server = createServer(async (request, response) => {
    if (request.url === "/page.js") response.writeHead(200, { "content-type": "text/javascript" }).end(await script);
    else if (request.url === "/clear") response.writeHead(200, { "clear-site-data": '"storage"' }).end();
    else if (request.url !== "/rpc")
      response.writeHead(200, { "content-type": "text/html" }).end('<script type="module" src="/page.js"></script>');
    else {
      site.requests.push(performance.now());
      const forward = () => rpc(request, response);
      await (site.proxy ? site.proxy(request, response, forward) : forward());
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const context: BrowserContext = await profile;
  onTestFinished(async () => {
    await context.close();
    server.close().closeAllConnections();
  });

  async function openTab() {
    const page = await context.newPage();
    await page.goto(`http://127.0.0.1:${server.address().port}/`);
    await page.waitForFunction(() => window.openOutbox);
    return Object.assign(page, { status: () => expect.poll(() => page.evaluate(() => box.status())) });
  }
  const site = {
    saved,
    context,
    openTab,
    proxy: undefined as Front | undefined,
    /** When each request came. */
    requests: [] as number[],
    total: (address: string) => client("room", app)(address).add(0),
  };
  return site;
}

export const answering =
  (status: number, headers = {}): Front =>
  (request, response) =>
    request.resume().on("end", () => response.writeHead(status, headers).end("<h1>Not the service</h1>"));

export const empty = { state: "running", waiting: 0, dead: 0 };
