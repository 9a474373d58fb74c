import { client } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import type { Browser, Page } from "playwright-core";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { chromiumPath, installChromium, launchChromium, servePages } from "../harness/browser.ts";
import { bundle } from "../harness/bundle.ts";
import { lacks } from "../harness/programs.ts";
import { type Server, startWorkerd } from "../harness/servers.ts";

describe.skipIf(lacks(chromiumPath, "tracing in Chromium", installChromium))("one trace", () => {
  let browser: Browser;
  let servers: Server[];
  let url: string;
  let leader: Page;
  let page: Page;
  beforeAll(async () => {
    const durableObjects = { COUNTERS: { className: "Counters", useSQLite: true } };
    const script = await bundle("e2e/otel/otel-worker.fixture.ts");
    [browser, ...servers] = await Promise.all([
      launchChromium(),
      servePages("e2e/otel"),
      startWorkerd(script, { durableObjects }),
    ]);
    url = `${servers[1].url}/rpc`;
    const context = await browser.newContext();
    const open = async (name: string) => {
      const tab = await context.newPage();
      await tab.goto(`${servers[0].url}/otel-page?name=${name}&url=${url}`);
      await tab.waitForFunction(() => window.tabs?.leaderId);
      return tab;
    };
    leader = await open("leader");
    page = await open("page");
  });
  afterAll(() => Promise.all([browser.close(), ...servers.map((server) => server.stop())]));

  /** The spans of the trace that `root` begins, from every place, each as `parent > child`. */
  async function edges(root: string): Promise<string[]> {
    const edge = fetchOutbound({ url });
    const places = await Promise.all([
      ...[page, leader].map((tab) => tab.evaluate(() => window.spans())),
      client("workerSpans", edge).read(),
      client("objectSpans", edge)("room").read(),
    ]);
    const traceId = places.flat().find(({ label }) => label === root)?.traceId;
    const trace = places.flat().filter((span) => span.traceId === traceId);
    return trace
      .map((span) => `${trace.find(({ id }) => id === span.parent)?.label ?? span.parent ?? "root"} > ${span.label}`)
      .sort();
  }
  const expectChain = (...labels: string[]) =>
    expect
      .poll(() => edges(labels[0]), { timeout: 30_000 })
      .toEqual(labels.map((label, at) => `${labels[at - 1] ?? "root"} > ${label}`).sort());

  test("spans page, leading tab, Worker and Durable Object", async () => {
    expect(await page.evaluate(() => window.cart.add(2))).toBe(2);
    await expectChain(
      "page client cart/add",
      "leader server cart/add",
      "leader client counter/add",
      "worker server counter/add",
      "object server counter/add",
    );
  });

  test("follows a message that waited in the outbox", async () => {
    await page.context().setOffline(true);
    await page.evaluate(() => window.queued("queued").add.send(1));
    await page.context().setOffline(false);
    await expectChain("page producer counter/add", "worker server counter/add", "object server counter/add");
  });
});
