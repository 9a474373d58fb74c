import { Hono } from "hono";
import { Dispatcher, Mutex, service } from "isodispatch";
import { callLog, debugPage, introspect } from "isodispatch/debug";
import { fetchOutbound } from "isodispatch/fetch";
import { balance } from "isodispatch/peers";
import { httpInbound } from "isodispatch/server";
import type { Page } from "playwright-core";
import { describe, expect, onTestFinished, test } from "vitest";
import { redraw } from "../../adapters/debug/redraw.ts";
import { counter } from "../behaviour/entities.ts";
import { suite } from "../behaviour/services.ts";
import { chromiumPath, installChromium, launchChromium, servePages } from "../harness/browser.ts";
import { bundleChunk } from "../harness/bundle.ts";
import { lacks } from "../harness/programs.ts";

const attack = '<img src=x onerror="window.hacked=1">';

/** A server with a held lock, a busy entity and a peer that is down. */
async function busyServer() {
  const log = callLog();
  const mutex = new Mutex({ name: "ledger" });
  const books = service("books", { post: (_, ctx) => ctx.acquire(mutex).then(() => ctx.race(new Promise(() => {}))) });
  const inbound = httpInbound({
    port: 0,
    app: () =>
      new Hono().all("/debug", debugPage(dispatcher, { log, authorize: (c) => c.req.query("key") === "secret" })),
  });
  const connect = () => fetchOutbound({ url: "/rpc", fetch: () => Promise.reject(new Error("ECONNREFUSED")) });
  const users = balance({ peers: ["a:1"], connect, failFast: true, backoff: { first: 1e9, max: 1e9 } });
  const dispatcher = new Dispatcher({
    name: "edge",
    services: [books, counter, suite],
    inbounds: [inbound],
    outbounds: { users },
    middleware: { inbound: [log] },
    drainTimeout: 0,
  });
  await dispatcher.start();
  onTestFinished(() => dispatcher.stop());
  for (const call of [dispatcher.client("books").post(), dispatcher.client("books").post()]) call.catch(() => {});
  await dispatcher.client("counter")("room-7").watch.stream().next();
  await dispatcher
    .client("users")
    .get()
    .catch(() => {});
  return { dispatcher, url: `${inbound.url}/debug` };
}

test("introspection lists the parts, and who holds and waits for each lock", async () => {
  const { dispatcher } = await busyServer();
  const now = await introspect(dispatcher, {
    queues: { mail: { deadLetters() {}, status: () => Promise.reject(new Error("down")) } },
  });
  expect(now).toMatchObject({
    name: "edge",
    state: "running",
    inbounds: [{ transport: "http", endpoint: expect.stringMatching(/^127/) }],
    outbounds: [{ key: "users", kinds: ["unary", "oneway", "stream"] }],
    peers: [{ outbound: "users", address: "a:1", available: false, pending: 0 }],
    entities: [{ entity: "counter", address: "room-7", calls: 0, watchers: 1 }],
    queues: [{ name: "mail", error: "down" }],
    locks: [{ name: "ledger", holder: "books.post from edge", waiting: 1, waiters: ["books.post from edge"] }],
  });
  expect(now.procedures).toContainEqual({
    service: "counter",
    procedure: "read",
    encodings: ["superjson", "json"],
    traits: ["idempotent"],
  });
});

test("the page needs authorisation, and takes no call that another site could send", async () => {
  const { url, dispatcher } = await busyServer();
  const body = JSON.stringify({ target: "suite.echo" });
  const post = async (query: string, type: string) =>
    (await fetch(url + query, { method: "POST", headers: { "content-type": type }, body })).status;
  expect([
    (await fetch(url)).status,
    await post("", "application/json"),
    await post("?key=secret", "text/plain"),
    await post("?key=secret", "application/json"),
  ]).toEqual([403, 403, 400, 200]);
  expect(() => debugPage(dispatcher, {})).toThrow(/authorize/);
});

test("the panel brings no replica code into a bundle", async () => {
  const { modules } = await bundleChunk("e2e/debug/debug-page.fixture.ts");
  const included = Object.keys(modules).flatMap((file) => file.match(/adapters.replica.(.*)/)?.[1] ?? []);
  expect(included).toEqual(["active.js"]);
});

describe.skipIf(lacks(chromiumPath, "the debug views in Chromium", installChromium))("in Chromium", () => {
  async function open(url: string): Promise<Page> {
    const browser = await launchChromium();
    onTestFinished(() => browser.close());
    const page = await browser.newPage({ viewport: { width: 1100, height: 760 } });
    await page.goto(url);
    return page;
  }
  async function tryCall(page: Page, target: string, input: string, expected: string, address = "") {
    for (const [label, text] of Object.entries({ Procedure: target, Input: input, Address: address }))
      await page.getByLabel(label, { exact: true }).fill(text);
    await page.getByRole("button", { name: "Call" }).click();
    await expect.poll(() => page.locator("output").textContent(), { timeout: 10_000 }).toContain(expected);
  }
  async function checkCalls(page: Page, name: string) {
    await tryCall(page, "counter.add", "41", "41", attack);
    await tryCall(page, "suite.fail", JSON.stringify({ code: "not-found", message: attack }), `not-found: ${attack}`);
    await tryCall(page, "suite.echo", "{", "not JSON");
    await tryCall(page, "suite.hold", '{"key":"k","ms":80}', "done");
    const calls = page.getByRole("region", { name: "Calls" });
    await expect
      .poll(() => calls.textContent(), { timeout: 10_000 })
      .toMatch(/suite\.hold.*not-found: <img.*counter\(<img/s);
    expect([await page.locator("img").count(), await page.evaluate(() => window.hacked)]).toEqual([0, undefined]);
    await photograph(page, name);
  }
  async function photograph(page: Page, name: string) {
    for (const colorScheme of process.env.SCREENSHOTS ? (["light", "dark"] as const) : []) {
      await page.emulateMedia({ colorScheme });
      await page.screenshot({ path: `${process.env.SCREENSHOTS}/${name}-${colorScheme}.png` });
    }
  }

  /** An open call's bar grows at each refresh, while a person reads the rest. */
  async function checkRefreshes(page: Page) {
    await page.setViewportSize({ width: 360, height: 760 });
    const calls = page.getByRole("region", { name: "Calls" });
    await calls.locator("tr.open", { hasText: "watch" }).waitFor();
    const span = await calls.evaluate((section) => {
      section.scrollLeft = 100;
      getSelection().selectAllChildren(section.querySelector("tr.failed code"));
      return section.querySelector("th:last-child").textContent;
    });
    await expect.poll(() => calls.locator("th").last().textContent(), { timeout: 10_000 }).not.toBe(span);
    expect(await calls.evaluate((section) => [section.scrollLeft, String(getSelection())])).toEqual([
      100,
      expect.stringContaining("not-found"),
    ]);
  }

  test("a redraw gives the wanted markup, whatever was shown", async () => {
    const views = [
      "",
      "text",
      '<p class="a">one</p>',
      '<p id="b"><b>two</b> more</p><p></p>',
      "<h2>one</h2>text<p></p>",
    ];
    const pairs = views.flatMap((before) => views.map((after) => [before, after]));
    const page = await open("about:blank");
    await page.addScriptTag({ content: String(redraw) });
    const drawn = await page.evaluate(
      (pairs) =>
        pairs.map(([innerHTML, wanted]) => {
          const shown = Object.assign(document.createElement("div"), { innerHTML });
          window.redraw(shown, wanted);
          return shown.innerHTML;
        }),
      pairs,
    );
    expect(drawn).toEqual(pairs.map(([, after]) => after));
  });

  test("the page shows live calls as text, and tries procedures", async () => {
    const page = await open(`${(await busyServer()).url}?key=secret`);
    await tryCall(page, "suite.count", "2", "1\n2");
    await checkCalls(page, "page");
    expect(await page.getByRole("region", { name: "Locks" }).textContent()).toContain("books.post from edge");
    await checkRefreshes(page);
  });

  test("the panel shows calls to a worker and the leading tab, with tabs and queues", async () => {
    const pages = await servePages("e2e/debug", "e2e/channels");
    onTestFinished(pages.stop);
    const page = await open(`${pages.url}/debug-page`);
    await page.getByText("Debug", { exact: true }).click();
    await checkCalls(page, "panel");
    const text = (name: string) => page.getByRole("region", { name }).textContent();
    expect([await text("Calls"), await text("Tabs"), await text("Queues")]).toEqual(
      [/port.*tabs/s, /1\.0yesyes/, /mailidle00/].map((pattern) => expect.stringMatching(pattern)),
    );
    await page.evaluate(() => dispatcher.client("counter")("room-7").watch.stream().next());
    await checkRefreshes(page);
    await page.evaluate(() => removePanel());
    expect(await page.locator("isodispatch-debug").count()).toBe(0);
  });

  test("the panel shows each replica's revision, pending calls and refusals, as text", async () => {
    const pages = await servePages("e2e/debug");
    onTestFinished(pages.stop);
    const page = await open(`${pages.url}/replica-page`);
    await page.getByText("Debug", { exact: true }).click();
    const rows = (name: string) =>
      page
        .getByRole("region", { name })
        .locator("tr:has(td)")
        .evaluateAll((rows) => rows.map((row) => Array.from(row.children, (cell) => cell.textContent)));
    await page.evaluate(async (attack) => {
      window.live = rooms(attack);
      window.stops = [live, rooms("private")].map((each) => each.subscribe(() => {}));
      await rooms("private").call.ban("ada");
      await live.call.post("one");
      await live.call.post("two");
      await live.call.post(`spam ${attack}`).catch(() => {});
      wire.calls.close();
      live.call.setTopic(attack);
      live.call.ban("bob");
    }, attack);
    const denied = ["room", "private", expect.stringMatching(/^offline \(permission-denied: /), "", "0", "0"];
    await expect.poll(() => rows("Replicas")).toEqual([["room", attack, "live", "2", "2", "1"], denied]);
    expect([await rows("Refused calls"), await rows("Pending calls")]).toEqual([
      [[`room(${attack}).post`, JSON.stringify(`spam ${attack}`), "failed-precondition: no spam"]],
      [
        [`room(${attack}).setTopic`, JSON.stringify(attack), "yes"],
        [`room(${attack}).ban`, '"bob"', "no"],
      ],
    ]);
    expect([await page.locator("img").count(), await page.evaluate(() => window.hacked)]).toEqual([0, undefined]);
    await photograph(page, "replicas");

    await page.evaluate(() => [wire.calls.open(), live.dismiss()]);
    await expect.poll(() => rows("Replicas")).toEqual([["room", attack, "live", "4", "0", "0"], denied]);
    expect(await rows("Pending calls")).toEqual([]);
    await page.evaluate(() => stops.map((stop) => stop()));
    await expect.poll(() => rows("Replicas")).toEqual([]);
  });
});
