import { client, Dispatcher, service } from "isodispatch";
import { redisInbound, redisOutbound } from "isodispatch/redis";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { coded } from "../../src/test-support.ts";
import { sleep, unique } from "../suite/check.ts";
import { lacks } from "../support/programs.ts";
import { installRedis, redisPath, startRedis } from "../support/redis.ts";

const blockLoop = (ms: number) => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

describe.skipIf(lacks(redisPath, "the Redis consumer's tests", installRedis))("a Redis consumer", () => {
  let redis: Awaited<ReturnType<typeof startRedis>>;
  beforeAll(async () => {
    redis = await startRedis();
  });
  afterAll(() => redis.stop());

  function newQueue(shared = {}) {
    const place = { address: redis.address, queueKey: unique(), ...shared };
    const outbound = redisOutbound(place);
    const errors = [];
    onTestFinished(() => outbound.stop());
    async function consume(dest, options = {}) {
      const onError = (error) => errors.push(error);
      const inbound = redisInbound({ ...place, backoff: { first: 5, max: 20 }, pollTimeout: 50, onError, ...options });
      onTestFinished(() => inbound.stop());
      await inbound.start(dest);
      return inbound;
    }
    return { ...place, outbound, errors, consume, work: client("work", outbound) };
  }

  const serving = (procedures, middleware = {}) =>
    new Dispatcher({ name: "consumer", services: [service("work", procedures)], middleware, onError() {} });

  test.each([
    ["directly", {}],
    ["behind middleware", { inbound: [(next) => (ctx, message) => next(ctx, message)] }],
  ])("keeps the place of a handler that is past its deadline, %s", async (_, middleware) => {
    const { work, consume, outbound, errors } = newQueue();
    const releases = [];
    for (let n = 0; n < 4; n++) await work.hold.send();
    function hold(_, ctx) {
      ctx.waitUntil(new Promise(() => {}));
      return new Promise((resolve) => releases.push(resolve));
    }
    await consume(serving({ hold }, middleware), { concurrency: 2, attempts: 1, deliveryTimeout: 300 });
    await expect.poll(() => errors).toEqual([coded("resource-exhausted", /past their deadline/)]);
    expect([releases.length, (await outbound.status()).dead]).toEqual([2, 2]);
    releases[0]();
    await expect.poll(async () => (await outbound.status()).dead).toBe(3);
    await sleep(200);
    expect(releases).toHaveLength(3);
  });

  test("takes no busy event loop for a dead Redis, when it connects or after", async () => {
    const { work, consume, outbound, errors } = newQueue({ responseTimeout: 250 });
    const attempts = [];
    const busy = setInterval(() => blockLoop(300), 1);
    onTestFinished(() => clearInterval(busy));
    for (let n = 0; n < 2; n++) await work.note.send();
    await consume(serving({ note: (_, ctx) => attempts.push(ctx.call.attempt) }));
    await expect.poll(() => attempts).toEqual([1, 1]);
    expect([(await outbound.status()).state, errors]).toEqual(["running", []]);
  });
});
