import { Context, client, createDest, DispatchError, Dispatcher, entity, HeaderMap, service } from "isodispatch";
import { redisInbound, redisOutbound } from "isodispatch/redis";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { readYarpcItem } from "../../adapters/redis/item.ts";
import { coded } from "../../src/test-support.ts";
import { sleep, unique } from "../behaviour/check.ts";
import { lacks } from "../harness/programs.ts";
import { installRedis, redisPath, startRedis } from "./redis.ts";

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

  /** Passes calls on to `dest`, then fails with whatever `fault` gives. With `not-delivered`, nothing is passed on. */
  function through(dest, fault: () => DispatchError | undefined) {
    return createDest(async (ctx, message) => {
      const error = fault();
      const reply = error?.reason === "not-delivered" ? undefined : await dest.call(ctx, message);
      if (error) throw error;
      return reply;
    });
  }
  const outage = (reason: string) => new DispatchError("unavailable", "the way is down", { reason });

  test("uses no attempts in an outage, shows its cause, and leaves nothing behind", async () => {
    const { work, consume, queueKey } = newQueue();
    const attempts = [];
    let [tries, isDown] = [0, true];
    const dest = serving({ note: (_, ctx) => attempts.push(ctx.call.attempt) });
    await work.note.send();
    const inbound = await consume(
      through(dest, () => (++tries && isDown ? outage("not-delivered") : undefined)),
      { attempts: 2 },
    );
    await expect.poll(() => tries).toBeGreaterThan(5);
    expect(await inbound.status()).toEqual({
      state: "running",
      waiting: 1,
      dead: 0,
      cause: coded("unavailable", /is down/),
    });
    isDown = false;
    await expect.poll(() => inbound.status()).toEqual({ state: "running", waiting: 0, dead: 0 });
    await inbound.stop();
    expect([attempts, await redis.command("KEYS", `${queueKey}:v1:histories`)]).toEqual([[1], []]);
  });

  test("waits as long as Retry-After asks, and lets isFinal end an outage", async () => {
    const { work, consume, outbound } = newQueue();
    const times = [];
    const headers = new HeaderMap([["retry-after", "0.5"]]);
    const busy = new DispatchError("resource-exhausted", "slow down", { reason: "overloaded", headers });
    await work.note.send();
    const dest = through(serving({ note() {} }), () => (times.push(Date.now()) === 1 ? busy : outage("not-delivered")));
    await consume(dest, { backoff: { first: 1, max: 1000 }, isFinal: ({ code }) => code === "unavailable" });
    await expect.poll(() => outbound.deadLetters()).toMatchObject([{ attempts: 1, error: { code: "unavailable" } }]);
    expect(times).toHaveLength(2);
    expect(times[1] - times[0]).toBeGreaterThan(490);
  });

  describe("before an entity that keeps ids briefly", () => {
    const keepIds = 300;
    const brief = entity(
      "brief",
      { state: () => ({ total: 0 }), keepIds },
      { add: (by: number, ctx) => (ctx.state.total += by) },
    );

    async function setUp() {
      const queue = newQueue();
      const home = new Dispatcher({ name: "home", services: [brief] });
      await client<typeof brief>("brief", queue.outbound)("a").add.send(1);
      return { ...queue, home, total: () => client<typeof brief>("brief", home)("a").add(0) };
    }

    /** Each delivers the message once, in a way that leaves its outcome unknown. */
    const firstTries: Record<string, (given: Awaited<ReturnType<typeof setUp>>) => Promise<void>> = {
      async "its reply was lost"({ consume, home, total }) {
        const inbound = await consume(
          through(home, () => outage("outcome-unknown")),
          { backoff: { first: 1e9, max: 1e9 } },
        );
        await expect
          .poll(async () => [await total(), (await inbound.status()).cause?.code])
          .toEqual([1, "unavailable"]);
        await inbound.stop();
      },
      async "a stop cut it short"({ consume, home, total }) {
        const inbound = await consume(
          createDest((ctx, message) => home.call(ctx, message).then(() => new Promise(() => {}))),
        );
        await expect.poll(total).toBe(1);
        await inbound.stop(new Context({ timeout: 0 }));
      },
      async "its consumer died"({ home, total, queueKey }) {
        const list = `${queueKey}:processing:v1:dead`;
        const item = await redis.command("RPOP", queueKey);
        await home.call(new Context(), readYarpcItem(item, "ticket", home.limits).message);
        await redis.command("LPUSH", list, Buffer.concat([Buffer.from("1 q 0 ticket "), item]));
        await redis.command("ZADD", `${queueKey}:v1:consumers`, String(Date.now()), list);
        expect(await total()).toBe(1);
      },
    };

    test.each(Object.keys(firstTries))(
      "does not apply a message again long after %s, until it is replayed",
      async (how) => {
        const given = await setUp();
        const { consume, home, outbound, total, queueKey } = given;
        await firstTries[how](given);
        await sleep(keepIds + 50);
        for (const entry of await redis.command("ZRANGE", `${queueKey}:v1:retries`, "0", "-1"))
          await redis.command("ZADD", `${queueKey}:v1:retries`, "0", entry);
        await consume(home, { lease: 1000 });
        await expect
          .poll(() => outbound.deadLetters())
          .toMatchObject([{ error: coded("failed-precondition", /keepIds/) }]);
        expect([await total(), await outbound.replay()]).toEqual([1, 1]);
        await expect.poll(total).toBe(2);
      },
    );

    test("does not age a message that never left", async () => {
      const { consume, home, total } = await setUp();
      let firstTry: number;
      await consume(
        through(home, () => {
          firstTry ??= Date.now();
          return Date.now() - firstTry < 2 * keepIds ? outage("not-delivered") : undefined;
        }),
      );
      await expect.poll(total).toBe(1);
    });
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
