// The release writes to each real home, and today's package opens what it left there.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { client } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import { describe, expect, onTestFinished, test } from "vitest";
import { unique } from "../behaviour/check.ts";
import { chromiumPath, installChromium } from "../harness/browser.ts";
import { lacks } from "../harness/programs.ts";
import { startWorkerd } from "../harness/servers.ts";
import { installRedis, redisPath, startRedis } from "../redis/redis.ts";
import { useOrigin } from "./origin.ts";
import { describeReleases, type Side } from "./sides.ts";

const lacksChromium = lacks(chromiumPath, "a release's IndexedDB data", installChromium);
const lacksRedis = lacks(redisPath, "a release's Redis data", installRedis);
const poll = (read: () => unknown) => expect.poll(read, { timeout: 30_000 });
/** The longest that a message which has failed once must wait. The tests move the clock past it. */
const retryDelay = 60_000;

const load = (side: Side) =>
  side.load(
    ...["", "/redis", "/testing"].map((path) => `isodispatch${path}`),
    ...["entities", "hosts", "queues", "wire"].map((name) => `e2e/formats/${name}.ts`),
  );

function scratchFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), "isodispatch-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}

/** A deployment of the Worker, whose objects are kept in `folder`. */
async function deploy(side: Side, folder: string, consumer: "healthy" | "troubled") {
  const worker = {
    bindings: { CONSUMER: consumer },
    durableObjects: {
      SAFES: { className: "Safes", useSQLite: true },
      LETTERS: { className: "Letters", useSQLite: true },
    },
    queueProducers: { JOBS: "jobs" },
    queueConsumers: { jobs: { maxBatchTimeout: 0, maxRetries: 5 } },
  };
  const script = await side.bundle(side.path("e2e/formats/worker.fixture.ts"));
  const server = await startWorkerd(script, worker, { resourcePersistencePath: folder });
  let stopped: Promise<void>;
  const stop = () => (stopped ??= server.stop());
  onTestFinished(stop);
  return { url: server.url, probe: client("probe", fetchOutbound({ url: server.url })), stop };
}

describeReleases("stored data", async (sides) => {
  const [writer, reader] = [await load(sides.old), await load(sides.new)];
  const { expectedEntities, delivery, deadLetter, largeValue } = writer;

  test("entity records in a store of the user's own", async () => {
    const home = ({ Dispatcher, safe }, store) => new Dispatcher({ name: "home", services: [safe], store });
    const store = writer.recordStore();
    await writer.writeEntities(home(writer, store));
    expect(await reader.readEntities(home(reader, store))).toEqual(expectedEntities);
  });

  test("recordings", async () => {
    const directory = scratchFolder();
    const play = async ({ callee, conversations, recorder, withMiddleware }, mode: string) => {
      const { dispatcher, seen } = callee();
      const results = await conversations.recording.run(withMiddleware(dispatcher, [recorder({ directory, mode })]));
      return { results, served: (await seen()).length };
    };
    const results = await writer.conversations.recording.results();
    expect(await play(writer, "overwrite")).toEqual({ results, served: 1 });
    expect(await play(reader, "replay")).toEqual({ results, served: 0 });
  });

  describe("in workerd", () => {
    test("entities in Durable Objects", async () => {
      const folder = scratchFolder();
      const before = await deploy(sides.old, folder, "healthy");
      const oldDest = (await sides.old.load("isodispatch/fetch")).fetchOutbound({ url: before.url });
      await writer.writeEntities(oldDest);
      await writer.client("safe", oldDest)("large").put(largeValue, { id: "first" });
      await before.stop();

      const dest = fetchOutbound({ url: (await deploy(sides.new, folder, "healthy")).url });
      expect(await reader.readEntities(dest)).toEqual(expectedEntities);
      const large = client("safe", dest)("large");
      for (const { puts, value } of [await large.read(), await large.put(largeValue, { id: "first" })])
        expect([puts, value === largeValue]).toEqual([1, true]);
    });

    test("a queue's items and dead letters", async () => {
      const folder = scratchFolder();
      const before = await deploy(sides.old, folder, "troubled");
      await before.probe.send("dead");
      await poll(() => before.probe.manage("status")).toMatchObject({ dead: 1 });
      const [letters, [item]] = [await before.probe.manage("deadLetters"), await before.probe.bodies()];
      await before.stop();

      const { probe } = await deploy(sides.new, folder, "healthy");
      expect(letters).toMatchObject([deadLetter]);
      expect(await probe.manage("deadLetters")).toMatchObject(letters);
      expect(await probe.manage("replay")).toBe(1);
      // A local queue does not outlast its runtime, so the release's item is put in again.
      await probe.inject(item);
      await poll(() => probe.seen()).toEqual([delivery("dead", 1), delivery("dead", 1)]);
      expect(await probe.manage("deadLetters")).toEqual([]);
    });
  });

  test.skipIf(lacksRedis)("Redis items: dead, due for a retry, held by a dead consumer, and waiting", async () => {
    const redis = await startRedis();
    onTestFinished(redis.stop);
    const options = { queueKey: "jobs", concurrency: 1, lease: 1000, responseTimeout: 30_000, onError() {} };
    const producer = writer.redisOutbound({ ...options, address: redis.address });
    for (const id of ["dead", "failed-once", "in-progress", "waiting"]) await writer.send(producer, id);
    await producer.stop();

    let isAlive = true;
    const command = async (args) =>
      isAlive ? redis.command(...args.map((arg) => Buffer.from(arg))) : Promise.reject(new Error("dead"));
    const connect = async () => ({ command, isOpen: true, close() {} });
    const doomed = writer.redisInbound({ ...options, connect, backoff: { first: retryDelay, max: retryDelay } });
    const troubled = writer.troubledInbox();
    await doomed.start(troubled.dispatcher);
    await poll(() => troubled.ids).toContain("in-progress");
    isAlive = false;
    await doomed.stop(new writer.Context({ timeout: 1 })).catch(() => {});
    for (const key of await redis.command("KEYS", "*:retries"))
      for (const entry of await redis.command("ZRANGE", key, "0", "-1"))
        await redis.command("ZINCRBY", key, String(-retryDelay), entry);

    const queue = reader.redisInbound({ ...options, address: redis.address });
    onTestFinished(() => queue.stop());
    expect(await queue.status()).toMatchObject({ waiting: 3, dead: 1 });
    expect(await queue.deadLetters()).toMatchObject([deadLetter]);
    expect(await queue.replay()).toBe(1);
    const { seen, dispatcher } = reader.inbox();
    await queue.start(dispatcher);
    await poll(() => queue.status()).toMatchObject({ waiting: 0, dead: 0 });
    // The release's wait before a retry is random, so it may have tried again.
    const tries = (id: string) => troubled.ids.filter((tried) => tried === id).length;
    expect(seen.toSorted((a, b) => a.id.localeCompare(b.id))).toEqual([
      delivery("dead", 1),
      delivery("failed-once", tries("failed-once") + 1),
      delivery("in-progress", 2),
      delivery("waiting", 1),
    ]);
  });

  describe.skipIf(lacksChromium)("in Chromium, on disk", () => {
    const open = useOrigin();
    const openFormats = (side: Side) => open(side, side.path("e2e/formats/page.fixture.ts"));

    test("entities, with their calls", async () => {
      const before = await openFormats(sides.old);
      await before.evaluate("writeStore()");
      await before.close();
      expect(await (await openFormats(sides.new)).evaluate("readStore()")).toEqual(expectedEntities);
    });

    test("an outbox with a dead, a failed and a waiting message", async () => {
      const before = await openFormats(sides.old);
      // The release's wait before a retry is random, and must not end while it writes.
      await before.evaluate("{ const random = Math.random; Math.random = () => 0.5 + random() / 2; }");
      await before.evaluate("writeOutbox()");
      await before.close();

      const page = await openFormats(sides.new);
      await page.evaluate(`{ const now = Date.now; Date.now = () => now() + ${retryDelay}; openOutbox(); }`);
      expect(await page.evaluate("box.status()")).toMatchObject({ waiting: 2, dead: 1 });
      expect(await page.evaluate("letters()")).toMatchObject([deadLetter]);
      expect(await page.evaluate("send('new').then(() => box.replay())")).toBe(1);
      await poll(() => page.evaluate("box.status()")).toMatchObject({ waiting: 0, dead: 0 });
      expect(await page.evaluate("seen")).toEqual([
        delivery("failed-once", 2),
        delivery("waiting", 1),
        delivery("new", 1),
        delivery("dead", 1),
      ]);
    });

    // Above about 64 KB the browser keeps a value in a file of its own.
    describe.each([1000, 100_000, 3_000_000])("a value of %i bytes", (size) => {
      test("in a state and in a call's reply", async () => {
        const name = unique();
        const keep = `counters("a").keep(noise(${size}), { id: "first" }).then((kept) => isNoise(kept, ${size}))`;
        const before = await open(sides.old);
        await before.evaluate((name) => joinGroup(name), name);
        expect(await before.evaluate(keep)).toBe(true);
        await before.close();

        const page = await open(sides.new);
        await page.evaluate((name) => joinGroup(name), name);
        expect(await page.evaluate(`counters("a").read().then(({ kept }) => isNoise(kept, ${size}))`)).toBe(true);
        await page.evaluate("counters('a').keep('later')");
        expect(await page.evaluate(keep)).toBe(true);
        expect(await page.evaluate("counters('a').read()")).toMatchObject({ kept: "later" });
      });

      test("in the outbox", async () => {
        const name = unique();
        const before = await open(sides.old);
        // Another holder of the lock keeps this page from delivering.
        await before.evaluate((name) => {
          void navigator.locks.request(`isodispatch outbox ${name}`, () => new Promise(() => {}));
          openOutbox(name);
        }, name);
        await before.evaluate(`queued.take.send(noise(${size}))`);
        await before.close();

        const page = await open(sides.new);
        await page.evaluate((name) => openOutbox(name) ?? box.start(), name);
        await poll(() => page.evaluate(`taken.map((bytes) => isNoise(bytes, ${size}))`)).toEqual([true]);
      });
    });
  });
});
