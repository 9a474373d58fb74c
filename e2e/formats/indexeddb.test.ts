import type { Page } from "playwright-core";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { coded } from "../../src/test-support.ts";
import { chromiumPath, installChromium, openProfile, servePages } from "../harness/browser.ts";
import { lacks } from "../harness/programs.ts";
import type { Server } from "../harness/servers.ts";
import { expectedEntities } from "./entities.ts";
import { expectedReplicas } from "./indexeddb-replicas.ts";
import { expectedJournal } from "./indexeddb-rows.ts";
import { deadLetter, delivery } from "./queues.ts";
import { sample } from "./samples.ts";
import { edited } from "./tagged.ts";

describe.skipIf(lacks(chromiumPath, "the IndexedDB samples", installChromium))("in Chromium", () => {
  let pages: Server;
  beforeAll(async () => {
    pages = await servePages("e2e/formats");
  });
  afterAll(() => pages.stop());

  async function open(databases): Promise<Page> {
    const profile = await openProfile();
    onTestFinished(() => profile.close());
    const page = await profile.newPage();
    await page.goto(`${pages.url}/page`);
    await page.waitForFunction(() => window.load);
    await page.evaluate((databases) => load(databases), databases);
    return page;
  }

  const rowsOf = ([{ stores }], name: string) => stores.find((store) => store.name === name).rows;
  const nextVersion = ([database]) => [{ ...database, version: 2 }];
  const refusal = coded("failed-precondition", /written by a later release of isodispatch; reload/);

  describe("the entity store, v1", () => {
    const databases = sample("indexeddb-store/v1/databases.json");

    test("opens, and a new leader follows the stored one", async () => {
      const page = await open(databases);
      expect(await page.evaluate("readStore()")).toEqual(expectedEntities);
      const epochOf = (dumped) => rowsOf(dumped, "fences").find(({ key }) => key.length === 1).value;
      expect([databases, await page.evaluate("dump()")].map(epochOf)).toEqual([1, 2]);
    });

    test.each(["storeRefusals", "leaderRefusals"])(
      "a later version is refused and left as it is: %s",
      async (calls) => {
        const page = await open(nextVersion(databases));
        expect(await page.evaluate(`${calls}()`)).toEqual([refusal, refusal]);
        expect(await page.evaluate("dump()")).toEqual(nextVersion(databases));
      },
    );
  });

  test("the entity store's rows, timers and large replies open, v1", async () => {
    const page = await open(sample("indexeddb-rows/v1/databases.json"));
    expect(await page.evaluate("readRows()")).toEqual(expectedJournal);
  });

  test("a replica's state, pending calls and refusals open, v1", async () => {
    const page = await open(sample("indexeddb-replicas/v1/databases.json"));
    expect(await page.evaluate("readReplicas()")).toEqual(expectedReplicas);
  });

  describe("the outbox, v1", () => {
    const databases = sample("indexeddb-outbox/v1/databases.json");
    const poll = (page: Page, expression: string) => expect.poll(() => page.evaluate(expression), { timeout: 30_000 });

    test("opens, and delivers in order before what is new", async () => {
      const page = await open(databases);
      await page.evaluate("openOutbox()");
      const [{ key: id, value }] = rowsOf(databases, "dead");
      const bytes = rowsOf(databases, "items").find(({ key }) => key === id).value;
      expect(await page.evaluate("box.status()")).toEqual({ state: "idle", waiting: 2, dead: 1 });
      expect(await page.evaluate("letters()")).toEqual([{ ...deadLetter, id, at: value.at, bytes }]);
      expect(await page.evaluate("send('new').then(() => box.replay())")).toBe(1);
      await poll(page, "box.status()").toEqual({ state: "running", waiting: 0, dead: 0 });
      expect(await page.evaluate("seen")).toEqual([
        delivery("failed-once", 2),
        delivery("waiting", 1),
        delivery("new", 1),
        delivery("dead", 1),
      ]);
    });

    test("a later version is refused and left as it is", async () => {
      const page = await open(nextVersion(databases));
      await page.evaluate("openOutbox()");
      for (const call of ["send('new')", "box.status()", "box.deadLetters()", "box.replay()"])
        expect(await page.evaluate(`${call}.catch(({ code, message }) => ({ code, message }))`)).toEqual(refusal);
      expect(await page.evaluate("dump()")).toEqual(nextVersion(databases));
    });

    test("items of a later format are kept whole as dead letters", async () => {
      const later = edited(databases, '"format":1', '"format":2');
      const page = await open(later);
      await page.evaluate("openOutbox(), box.start()");
      await poll(page, "box.status()").toEqual({ state: "running", waiting: 0, dead: 3 });
      const errors = (await page.evaluate("letters()")).slice(1).map(({ error }) => error);
      expect(errors).toEqual(Array(2).fill(coded("failed-precondition", /format 2, and this release reads 1/)));
      expect(rowsOf(await page.evaluate("dump()"), "items")).toEqual(rowsOf(later, "items"));
      expect(await page.evaluate("seen")).toEqual([]);
    });
  });
});
