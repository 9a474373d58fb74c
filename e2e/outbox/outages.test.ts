import { client, createDest, DispatchError } from "isodispatch";
import { describe, expect, test } from "vitest";
import { coded, tick } from "../../src/test-support.ts";
import { chromiumPath, installChromium } from "../harness/browser.ts";
import { lacks } from "../harness/programs.ts";
import { answering, empty, type Front, startSite } from "./site.ts";

const sendThree = async () => {
  for (const note of [1, 2, 3]) await api.save.send(note);
};
const lettersOf = (tab) =>
  tab.evaluate(async () => (await box.deadLetters()).map(({ attempts, error }) => ({ attempts, ...error })));

describe.skipIf(lacks(chromiumPath, "the outbox's outages", installChromium))("an outbox", () => {
  test("waits out each kind of outage in order, with no attempt used, and shows its cause", async () => {
    let thrown: Error | undefined;
    const inbound = [(next) => (ctx, message) => (thrown ? Promise.reject(thrown) : next(ctx, message))];
    const site = await startSite({}, { middleware: { inbound } });
    const tab = await site.openTab();
    await tab.evaluate(() => openOutbox({ attempts: 1 }));
    const outages: [RegExp, { proxy?: Front; thrown?: Error }][] = [
      [/HTTP 200.*Not the service/, { proxy: answering(200, { "content-type": "text/html" }) }],
      [/redirect/, { proxy: answering(302, { location: "/login" }) }],
      ...[401, 403, 404, 429, 500, 502, 504].map((status) => [RegExp(`HTTP ${status}`), { proxy: answering(status) }]),
      [/request to \/rpc failed/, { proxy: (request) => request.socket.destroy() }],
      [/sign in again/, { thrown: new DispatchError("unauthenticated", "sign in again") }],
      [/error hook/, { thrown: new Error("the session store is down") }],
    ];
    for (const [cause, outage] of outages) {
      [site.proxy, thrown, site.requests] = [outage.proxy, outage.thrown, []];
      await tab.evaluate(sendThree);
      await expect.poll(() => site.requests.length).toBeGreaterThan(5);
      await tab.status().toMatchObject({ state: "disconnected", waiting: 3, dead: 0, cause: { message: cause } });
      [site.proxy, thrown] = [];
      await tab.status().toEqual(empty);
      expect(site.saved.splice(0)).toEqual([1, 2, 3]);
    }
  });

  test("waits out silence, and headers that fail", async () => {
    const site = await startSite();
    const tab = await site.openTab();
    site.proxy = () => {};
    await tab.evaluate(() => openOutbox({ attempts: 1, deliveryTimeout: 500 }));
    await tab.evaluate(sendThree);
    await tab.status().toMatchObject({ waiting: 3, dead: 0, cause: { code: "deadline-exceeded" } });
    await tab.evaluate(() => void (window.credentials = () => Promise.reject(new Error("no token"))));
    await tab.status().toMatchObject({ waiting: 3, dead: 0, cause: { message: /no token/ } });
    site.proxy = undefined;
    await tab.evaluate(() => delete window.credentials);
    await tab.status().toEqual(empty);
    expect(site.saved).toEqual([1, 2, 3]);
  });

  test("waits for a WebSocket that cannot connect", async () => {
    const tab = await (await startSite()).openTab();
    await tab.evaluate(() => openOutbox({ attempts: 1, deliveryTimeout: 100 }, websocketOutbound({ url: "/none" })));
    await tab.evaluate(sendThree);
    await tab.status().toMatchObject({ waiting: 3, dead: 0, cause: { message: /has not connected/ } });
  });

  test("honours a proxy's Retry-After for every address, and in another tab", async () => {
    const site = await startSite();
    const [a, b] = [await site.openTab(), await site.openTab()];
    site.proxy = answering(503, { "retry-after": "3" });
    await a.evaluate(() => openOutbox({ backoff: { first: 5 } }) ?? api.save.send(1));
    await a.status().toMatchObject({ cause: { code: "unavailable" } });
    await b.evaluate(() => openOutbox({ backoff: { first: 5 } }));
    await b.status().toMatchObject({ cause: { code: "unavailable" } });
    await a.evaluate(() => api.save.send(2, { address: "other" }));
    site.proxy = undefined;
    await a.status().toEqual(empty);
    expect([site.requests[1] - site.requests[0] > 2900, site.saved.length]).toEqual([true, 2]);
  });

  test("asks a server that is away at a steady pace, however many addresses wait", async () => {
    const site = await startSite();
    const tab = await site.openTab();
    site.proxy = answering(502);
    await tab.evaluate(async () => {
      openOutbox({ backoff: { first: 200, max: 200 }, durability: "relaxed" });
      for (let n = 0; n < 100; n++) await api.save.send(n, { address: `${n}` });
    });
    await expect.poll(() => site.requests.length).toBeGreaterThan(110);
    const [began, before] = [performance.now(), site.requests.length];
    await tick(1000);
    expect(site.requests.length - before).toBeLessThan(20 + (performance.now() - began) / 40);
    site.proxy = undefined;
    await tab.status().toEqual(empty);
  });

  test("counts what a handler throws, its backend's outage and its own slowness too", async () => {
    const down = new DispatchError("unavailable", "the backend is down", { reason: "outcome-unknown" });
    const backend = client(
      "pdf",
      createDest(() => Promise.reject(down)),
    );
    const site = await startSite({ render: () => backend.render(), hang: () => new Promise(() => {}) });
    const tab = await site.openTab();
    await tab.evaluate(() => {
      openOutbox({ deliveryTimeout: 1000 });
      return Promise.all([api.render.send(), api.hang.send(), api.save.send("next")]);
    });
    await tab.status().toEqual({ ...empty, dead: 2 });
    expect([await lettersOf(tab), site.saved]).toMatchObject([
      [
        { attempts: 2, message: "the backend is down" },
        { attempts: 2, code: "deadline-exceeded" },
      ],
      ["next"],
    ]);
  });

  test.each([
    ["a 413", answering(413)],
    ["a firewall's 403", answering(403)],
    ["a cut connection", (request) => request.socket.destroy()],
  ])("gives up on one message that meets %s, and goes on", async (_, refuse) => {
    const site = await startSite();
    const tab = await site.openTab();
    site.proxy = (request, response, forward) =>
      Number(request.headers["content-length"]) > 90_000 ? refuse(request, response) : forward();
    await tab.evaluate(() => openOutbox() ?? Promise.all([api.save.send("x".repeat(100_000)), api.save.send("next")]));
    await tab.status().toEqual({ ...empty, dead: 1 });
    expect(site.saved).toEqual(["next"]);
  });

  test("gives up at once on the errors that isFinal picks", async () => {
    const site = await startSite({ refuse: (code) => Promise.reject(new DispatchError(code)) });
    const tab = await site.openTab();
    await tab.evaluate(async () => {
      openOutbox({ attempts: 3, isFinal: ({ code }) => code === "not-found" || code === "unauthenticated" });
      for (const code of ["not-found", "unauthenticated", "internal"]) await api.refuse.send(code);
    });
    await tab.status().toEqual({ ...empty, dead: 3 });
    expect((await lettersOf(tab)).map(({ attempts }) => attempts)).toEqual([1, 1, 3]);
  });

  test("delays no address for slow ones", async () => {
    let running = 0;
    const site = await startSite({ hang: () => new Promise(() => running++) });
    const [a, b] = [await site.openTab(), await site.openTab()];
    await a.evaluate(async () => {
      openOutbox();
      for (const address of "abcde") await api.hang.send(0, { address });
    });
    await expect.poll(() => running).toBe(5);
    await b.evaluate(() => openOutbox() ?? api.save.send("quick"));
    await expect.poll(() => site.saved).toEqual(["quick"]);
  });

  test("keeps a message that never left, however old it is", async () => {
    const site = await startSite({}, { keepIds: 100 });
    const friday = await site.openTab();
    site.proxy = answering(401, { "retry-after": "600" });
    await friday.evaluate(() => openOutbox({ backoff: { max: 600_000 } }) ?? rooms("a").add.send(1));
    await friday.status().toMatchObject({ state: "disconnected" });
    await friday.evaluate(() => box.stop());
    await site.context.setOffline(true);
    await friday.waitForFunction(() => !navigator.onLine);
    const tried = friday.waitForEvent("requestfailed");
    await friday.evaluate(() => openOutbox() ?? rooms("b").add.send(1));
    await tried;
    // A page that closes loses its emulated outage first, and would try once more.
    await friday.evaluate(() => box.stop());
    await friday.close();
    await tick(200);

    site.proxy = undefined;
    await site.context.setOffline(false);
    const monday = await site.openTab();
    await monday.evaluate(() => openOutbox());
    await monday.status().toEqual(empty);
    expect([await site.total("a"), await site.total("b")]).toEqual([1, 1]);
  });

  test("buries a message that may have applied before keepIds, until it is replayed", async () => {
    const site = await startSite({}, { keepIds: 300 });
    const friday = await site.openTab();
    site.proxy = (_, response, forward) => {
      response.end = response.write = () => response;
      forward();
    };
    await friday.evaluate(() => openOutbox() ?? rooms("a").add.send(1));
    await expect.poll(() => site.total("a")).toBe(1);
    await friday.close();
    await tick(400);

    site.proxy = undefined;
    const monday = await site.openTab();
    await monday.evaluate(() => openOutbox());
    await monday.status().toEqual({ ...empty, dead: 1 });
    expect(await lettersOf(monday)).toEqual([coded("failed-precondition", /first tried \d+ ms ago.*keepIds/)]);
    expect(await site.total("a")).toBe(1);
    await monday.evaluate(() => box.replay());
    await expect.poll(() => site.total("a")).toBe(2);
  });
});
