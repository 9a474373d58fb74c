import { redisInbound } from "isodispatch/redis";
import { describe, expect, onTestFinished, test } from "vitest";
import { coded } from "../../src/test-support.ts";
import { lacks } from "../harness/programs.ts";
import { installRedis, redisPath, startRedis } from "../redis/redis.ts";
import { dumpRedis, loadRedis, startEdge } from "./hosts.ts";
import { deadLetter, delivery, inbox } from "./queues.ts";
import { sample } from "./samples.ts";
import { edited, tag } from "./tagged.ts";

const poll = (read: () => unknown) => expect.poll(read, { timeout: 30_000 });

describe("Cloudflare Queues", () => {
  const item = sample("queue-item/v1/item.json");
  const letters = () => sample("cloudflare-dead-letters/v1/objects.json");

  async function start() {
    const { probe, stop } = await startEdge("healthy");
    onTestFinished(stop);
    return probe;
  }

  test("a v1 item is delivered, and a later one is kept whole as a dead letter", async () => {
    const probe = await start();
    const later = [
      [edited(item, '"format":1', '"format":2'), /format 2, and this release reads 1/],
      [edited(item, /^\0./g, "\0\x02"), /parts of version 2/],
    ];
    for (const [bytes] of [[item], ...later]) await probe.inject(bytes);
    await poll(() => probe.manage("status")).toMatchObject({ dead: 2 });
    const dead = await probe.manage("deadLetters");
    // Each had all its attempts, in case a later release was about to take over.
    for (const [bytes, message] of later)
      expect(dead).toContainEqual(
        expect.objectContaining({ bytes, attempts: 2, error: coded("failed-precondition", message) }),
      );
    expect(await probe.seen()).toEqual([delivery("dead", 1)]);
  });

  test("v1 dead letters open and replay", async () => {
    const probe = await start();
    await probe.load(letters());
    const [{ id, at, bytes }] = letters()[0].rows.isodispatch_letters;
    expect(await probe.manage("deadLetters")).toEqual([{ ...deadLetter, id, at, bytes }]);
    expect(await probe.manage("replay")).toBe(1);
    await poll(() => probe.seen()).toEqual([delivery("dead", 1)]);
    expect(await probe.manage("deadLetters")).toEqual([]);
  });

  test("dead letters of a later schema are refused and left as they are", async () => {
    const probe = await start();
    const later = letters();
    later[0].rows.isodispatch_letters_schema[0].version = 2;
    await probe.load(later);
    for (const method of ["status", "deadLetters", "replay"])
      await expect(probe.manage(method)).rejects.toEqual(coded("failed-precondition", /schema 2, .* reads 1; update/));
    expect(await probe.dump()).toEqual(later);
  });
});

describe.skipIf(lacks(redisPath, "the Redis samples", installRedis))("Redis, v1", () => {
  const keys = sample("redis/v1/keys.json");
  const only = (name: string) => keys.filter(({ key }) => key === name);

  async function open(stored) {
    const redis = await startRedis();
    const queue = redisInbound({ address: redis.address, queueKey: "jobs", lease: 1000, responseTimeout: 30_000 });
    onTestFinished(() => queue.stop().finally(redis.stop));
    await loadRedis(redis, stored);
    return { redis, queue, ...inbox() };
  }

  test("every message opens, whichever key holds it", async () => {
    const { redis, queue, seen, dispatcher } = await open(keys);
    expect(await queue.status()).toEqual({ state: "idle", waiting: 4, dead: 1 });
    const [line, item] = only("jobs:v1:dead")[0].values[1].$bytes.split(/\n(.*)/s);
    const { id, at } = JSON.parse(line);
    expect(await tag(await queue.deadLetters())).toEqual([{ ...deadLetter, id, at, bytes: { $bytes: item } }]);
    expect(await queue.replay()).toBe(1);
    await queue.start(dispatcher);
    await poll(() => queue.status()).toEqual({ state: "running", waiting: 0, dead: 0 });
    expect(seen.toSorted((a, b) => a.id.localeCompare(b.id))).toEqual([
      delivery("dead", 1),
      delivery("failed-once", 2),
      delivery("in-progress", 2),
      delivery("orphaned", 2),
      delivery("waiting", 1),
    ]);
    await queue.stop();
    expect(await dumpRedis(redis)).toEqual([]);
  });

  test("an item of a later format is kept whole as a dead letter, and later keys are left as they are", async () => {
    const [list] = edited(only("jobs"), "isodispatch-format\0\0\0\x011", "isodispatch-format\0\0\0\x012");
    const laterKeys = edited(keys.slice(1), ":v1:", ":v2:");
    const { redis, queue, seen, dispatcher } = await open([list, ...laterKeys]);
    await queue.start(dispatcher);
    await poll(() => queue.status()).toEqual({ state: "running", waiting: 0, dead: 1 });
    expect(await tag(await queue.deadLetters())).toMatchObject([
      { bytes: list.values[0], error: coded("failed-precondition", /format "2", and this release reads 1/) },
    ]);
    expect(seen).toEqual([]);
    expect((await dumpRedis(redis)).filter(({ key }) => key.includes(":v2:"))).toEqual(laterKeys);
  });

  test("a dead letter of a later format is refused and left as it is", async () => {
    const later = edited(keys, '{"format":1', '{"format":2');
    const { redis, queue } = await open(later);
    for (const method of ["deadLetters", "replay"])
      await expect(queue[method]()).rejects.toEqual(coded("failed-precondition", /format 2, and this release reads 1/));
    expect(await dumpRedis(redis)).toEqual(later);
  });
});
