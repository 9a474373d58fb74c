import { createHash } from "node:crypto";
import { firefox } from "playwright-core";
import { describe, expect, test } from "vitest";
import { coded } from "../../src/test-support.ts";
import { chromiumPath, installChromium, openProfile } from "../harness/browser.ts";
import { findProgram, lacks } from "../harness/programs.ts";
import { answering, empty, startSite } from "./site.ts";

const firefoxPath = findProgram("firefox-esr", "firefox");
const lacksChromium = lacks(chromiumPath, "storage in Chromium", installChromium);
/** Around the size at which Chromium moves a value to a file, and up to the limit less the value's envelope. */
const sizes = [1024, 60_000, 70_000, 300_000, 2 ** 20, 4 * 2 ** 20 - 200];

describe.each([
  ["Chromium", lacksChromium, () => openProfile()],
  [
    "Firefox",
    lacks(firefoxPath, "storage in Firefox", "apt-get install firefox-esr"),
    () => openProfile({ channel: "moz-firefox", executablePath: firefoxPath }, firefox),
  ],
])("on %s's disk, from 1 KB to the limit", (_, isMissing, profile) => {
  test.skipIf(isMissing)(
    "states, replies, messages and dead letters come back whole",
    { timeout: 120_000 },
    async () => {
      const got = [];
      let isRefusing = true;
      const keep = (bytes) => {
        if (isRefusing) throw new Error("not yet");
        got.push(createHash("sha256").update(bytes).digest("base64"));
      };
      const site = await startSite({ keep }, { profile: profile() });
      const tab = await site.openTab();
      const { stored, sent } = await tab.evaluate(async (sizes) => {
        const digest = async (bytes) => new Uint8Array(await crypto.subtle.digest("SHA-256", bytes)).toBase64();
        const swap = (bytes, ctx) => ([ctx.state, (ctx.state = bytes)] as const)[0];
        const services = [entity("safe", { state: () => new Uint8Array() }, { swap })];
        const safes = client("safe", new Dispatcher({ name: "page", services, store: indexedDbStore("app") }));
        const [stored, sent] = [[], []];
        openOutbox({ attempts: 1 });
        for (const size of sizes) {
          const [safe, bytes] = [safes(String(size)), noise(size)];
          await safe.swap(bytes);
          // The second is the stored reply.
          for (const _ of [1, 2]) stored.push(await digest(await safe.swap(new Uint8Array(), { id: "take" })));
          await api.keep.send(bytes);
          sent.push(await digest(bytes));
        }
        return { stored, sent };
      }, sizes);
      expect(stored).toEqual(sent.flatMap((digest) => [digest, digest]));

      await tab.status().toEqual({ ...empty, dead: sizes.length });
      const lengths = await tab.evaluate(async () => (await box.deadLetters()).map(({ bytes }) => bytes.length));
      expect(lengths.map((length, at) => length > sizes[at])).toEqual(sizes.map(() => true));
      isRefusing = false;
      await tab.evaluate(() => box.replay());
      await tab.status().toEqual(empty);
      expect(got).toEqual(sent);
    },
  );
});

describe.skipIf(lacksChromium)("when the site's data is cleared", () => {
  test.each(["succeeds", "fails"])("a delivery in flight that %s leaves later messages alone", async (outcome) => {
    const [arrived, gate] = [Promise.withResolvers(), Promise.withResolvers()];
    const site = await startSite({ slow: () => arrived.resolve() ?? gate.promise });
    const tab = await site.openTab();
    await tab.evaluate(() => {
      // Places begin at the time. With the clock stopped, the new database uses the old one's again.
      const now = Date.now();
      Date.now = () => now;
      return openOutbox({ attempts: 1, backoff: { first: 0 } }) ?? api.slow.send();
    });
    await arrived.promise;
    await tab.evaluate(async () => {
      await fetch("/clear");
      await api.save.send("after");
      const stopped = Date.now() - performance.now();
      Date.now = () => Math.round(stopped + performance.now());
    });
    if (outcome === "fails") gate.reject(new Error("no"));
    else gate.resolve();
    await expect.poll(() => site.saved).toEqual(["after"]);
    await tab.status().toEqual(empty);
  });

  test.each([true, false])("a method that is running does not bring the old state back (told: %s)", async (isTold) => {
    const tab = await (await startSite()).openTab();
    const outcomes = await tab.evaluate(async (isTold) => {
      // The event may come after the method has ended.
      if (!isTold) Object.defineProperty(IDBDatabase.prototype, "onclose", { set() {} });
      const add = async (clears, ctx) => [clears && (await fetch("/clear")), ++ctx.state.n][1];
      const services = [entity("c", { state: () => ({ n: 0 }) }, { add })];
      const api = client("c", new Dispatcher({ name: "page", services, store: indexedDbStore("app") }))("a");
      globalThis.addOne = () => api.add(false).catch(({ code }) => code);
      return [await api.add(false), await api.add(true).catch(({ code }) => code)];
    }, isTold);
    // Chromium may still be clearing when the fetch resolves, and fails what is under way then.
    expect(outcomes).toEqual([1, expect.stringMatching(/^(aborted|unavailable)$/)]);
    let total: unknown;
    await expect.poll(async () => (total = await tab.evaluate(() => addOne()))).toBeTypeOf("number");
    expect(total).toBe(1);
  });
});

test.skipIf(lacksChromium)("a send reads no more with 10,000 waiting than with none", async () => {
  const site = await startSite();
  site.proxy = answering(503, { "retry-after": "60" });
  const tab = await site.openTab();
  await tab.evaluate(() => openOutbox({ backoff: {}, maxMessages: 10_100, durability: "relaxed" }) ?? api.save.send(0));
  await tab.status().toMatchObject({ state: "disconnected" });
  const { empty, full, refusal } = await tab.evaluate(async () => {
    // Rows visited, since time is too noisy a measure for a test.
    let rows = 0;
    for (const name of ["count", "getAll", "getAllKeys"]) {
      const read = IDBObjectStore.prototype[name];
      IDBObjectStore.prototype[name] = function (...args) {
        const request = read.apply(this, args);
        request.addEventListener("success", () => (rows += request.result.length ?? request.result));
        return request;
      };
    }
    const cost = async () => {
      for (const _ of [1, 2]) await api.save.send(0);
      await box.deadLetters();
      rows = 0;
      for (let n = 0; n < 40; n++) await api.save.send(n);
      return rows;
    };
    const empty = await cost();
    const database = await new Promise((resolve) => {
      indexedDB.open("isodispatch-outbox:app").onsuccess = ({ target }) => resolve(target.result);
    });
    const transaction = database.transaction("line", "readwrite");
    for (let n = 0; n < 10_000; n++)
      transaction.objectStore("line").add({ id: `${n}`, lane: '["notes",null]', due: 0 });
    const full = await cost();
    for (let n = 85; n < 100; n++) await api.save.send(n);
    return { empty, full, refusal: await api.save.send(0).catch(({ code, message }) => ({ code, message })) };
  });
  expect(Math.max(empty, full)).toBeLessThan(100);
  expect(refusal).toEqual(coded("resource-exhausted", /10100 messages/));
});
