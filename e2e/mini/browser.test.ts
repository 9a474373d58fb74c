import { Hono } from "hono";
import { cors } from "hono/cors";
import { expect, onTestFinished, test } from "vitest";
import { createApp } from "../behaviour/app.ts";
import { counter } from "../behaviour/entities.ts";
import { suiteDispatcher } from "../behaviour/services.ts";
import { chromiumPath, launchChromium, servePages } from "../harness/browser.ts";
import { listen } from "../http/listen.ts";

test.skipIf(!chromiumPath)("a page calls another origin, and takes no portal's answer for a reply", async () => {
  const portal = new Hono()
    .use(cors())
    .post("/moved", (c) => c.redirect("/login"))
    .all("/login", (c) => c.json({ json: 1 }));
  const urls = [await listen(createApp(suiteDispatcher({ services: [counter] }))), await listen(portal)];
  const [pages, browser] = [await servePages("e2e/mini"), await launchChromium()];
  onTestFinished(async () => {
    await browser.close();
    await pages.stop();
  });
  const page = await browser.newPage();
  await page.goto(`${pages.url}/page`);

  const seen = await page.evaluate(async ([app, portal]) => {
    const results: unknown[] = [];
    for (const create of [globalThis.client, globalThis.jsonClient]) {
      const api = create("suite", { url: `${app}/rpc`, headers: { user: "Zoë 🙂" } });
      const room = create("counter", { url: `${app}/rpc` })("日本");
      const refusals = [api.order({ sku: "gone", lines: [] }), api.echo(new File([], "a"))].concat(
        ["moved", "login"].map((path) => create("suite", { url: `${portal}/${path}` }).echo(1)),
      );
      results.push([
        await Promise.all(refusals.map((call) => call.catch((error) => error.reason ?? error.code))),
        (await api.details()).headers.user,
        await Array.fromAsync(api.count.stream(2)),
        (await room.read()).address,
      ]);
    }
    return results;
  }, urls);
  const expected = [["soldOut", "invalid-argument", "foreign-reply", "foreign-reply"], "Zoë 🙂", [1, 2], "日本"];
  expect(seen).toEqual([expected, expected]);
});
