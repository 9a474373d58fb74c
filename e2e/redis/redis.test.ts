// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are the configuration's variables
import fc from "fast-check";
import { client, Dispatcher, jsonClient, service } from "isodispatch";
import { Configurator } from "isodispatch/config";
import { redisInbound, redisOutbound, redisSpec } from "isodispatch/redis";
import { httpSpec } from "isodispatch/server";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { loadConnector } from "../../adapters/redis/client.ts";
import { readYarpcItem, writeYarpcItem } from "../../adapters/redis/item.ts";
import { resolveLimits } from "../../src/core/limits.ts";
import { createMessage } from "../../src/core/message.ts";
import { Sink } from "../../src/core/sink.ts";
import { coded, damaged, seeded } from "../../src/test-support.ts";
import { eventually, sleep, unique } from "../behaviour/check.ts";
import { counter } from "../behaviour/entities.ts";
import { jobs } from "../behaviour/jobs.ts";
import { queueCases, runQueueCase } from "../behaviour/queue-cases.ts";
import { lacks } from "../harness/programs.ts";
import { runScript, stopProcess } from "../harness/servers.ts";
import { goPath, installGo, startGoPeer } from "../yarpc/go-peer.ts";
import { installRedis, redisPath, startRedis } from "./redis.ts";
import { redisChaos } from "./redis-chaos.ts";

describe("the item parser", () => {
  const text = fc.string({ unit: "grapheme", minLength: 1 });
  const texts = fc.dictionary(fc.stringMatching(/^[a-z]{1,8}$/), text, { noNullPrototype: true });
  const queued = fc
    .record({
      id: text,
      service: text,
      address: text,
      callerProcedure: text,
      headers: texts,
      baggage: texts,
      body: fc.uint8Array(),
    })
    .map(({ baggage, body, ...fields }) => ({
      baggage,
      message: createMessage({ ...fields, transport: "redis", body: new Sink(body, "a/b") }),
    }));
  const read = (bytes) => readYarpcItem(bytes, "fallback", resolveLimits());

  test("reads what was written", () => {
    fc.assert(
      fc.property(queued, (given) => void expect(read(writeYarpcItem(given))).toEqual(given)),
      seeded(),
    );
  });

  test("gives a message or a coded error for damaged bytes", () => {
    const outcome = (bytes) => {
      try {
        return typeof read(bytes).message.procedure;
      } catch (error) {
        return error.code;
      }
    };
    const isKnown = (bytes) => ["string", "data-loss", "failed-precondition"].includes(outcome(bytes));
    fc.assert(fc.property(damaged(queued.map(writeYarpcItem)), isKnown), seeded(2000));
  });
});

describe.skipIf(lacks(redisPath, "the Redis tests", installRedis))("Redis", () => {
  let redis: Awaited<ReturnType<typeof startRedis>>;
  beforeAll(async () => {
    redis = await startRedis({ durable: true });
  });
  afterAll(() => redis.stop());

  function newQueue(more = {}) {
    const place = { address: redis.address, queueKey: unique() };
    const outbound = redisOutbound({ ...place, ...more });
    onTestFinished(() => outbound.stop());
    async function consume(procedures = {}, options = {}, drainTimeout = 5000) {
      const inbound = redisInbound({ ...place, attempts: 3, backoff: { first: 10 }, onError() {}, ...options });
      const services = [jobs, counter, service("work", procedures)];
      const dispatcher = new Dispatcher({
        name: "consumer",
        services,
        inbounds: [inbound],
        drainTimeout,
        onError() {},
      });
      onTestFinished(() => dispatcher.stop());
      await dispatcher.start();
      return { inbound, dispatcher };
    }
    const empties = () => eventually(async () => (await outbound.status()).waiting, 0);
    const inject = (bytes) => redis.command("LPUSH", place.queueKey, Buffer.from(bytes));
    return { ...place, outbound, consume, empties, inject, work: client("work", outbound) };
  }

  /** A procedure that notes its attempts, and waits to be let go. */
  function held() {
    const attempts = [];
    const { promise, resolve: release } = Promise.withResolvers();
    return { attempts, release, hold: (_, ctx) => attempts.push(ctx.call.attempt) && promise };
  }

  test.each(queueCases)("%s", async (name) => {
    const { outbound, consume, inject } = newQueue();
    const { inbound, dispatcher } = await consume();
    await runQueueCase(name, { outbound, direct: dispatcher, queue: inbound, inject });
  });

  test("the outbound is durable, oneway and bounded", async () => {
    const { outbound, work } = newQueue({ maxLength: 1 });
    expect(outbound.describe()).toEqual({ durable: true });
    await expect(work.x()).rejects.toThrow(coded("unimplemented", /use send/));
    await work.x.send();
    await expect(work.x.send()).rejects.toThrow(coded("resource-exhausted", /maxLength/));
    await outbound.stop();
    expect(await outbound.status()).toEqual({ state: "stopped", waiting: 1, dead: 0 });
    expect(() => newQueue({ address: "http://x" })).toThrow(coded("invalid-argument", /host:port/));
  });

  test("a Redis that is out of memory refuses sends, and can still be emptied", async () => {
    const { work, consume, empties } = newQueue();
    await work.x.send();
    await redis.command("CONFIG", "SET", "maxmemory", "1");
    onTestFinished(() => redis.command("CONFIG", "SET", "maxmemory", "0"));
    await expect(work.x.send()).rejects.toThrow(coded("resource-exhausted", /OOM/));
    await consume({ x() {} });
    await empties();
  });

  test("a live consumer keeps its items, to its concurrency, past its lease and a restart of Redis", async () => {
    const { work, consume, empties, outbound } = newQueue();
    const { attempts, hold, release } = held();
    const { inbound } = await consume({ hold }, { lease: 1500, concurrency: 2 });
    for (let n = 0; n < 3; n++) await work.hold.send();
    await sleep(200);
    await eventually(() => attempts, [1, 1]);
    await consume({ hold }, { lease: 1500 });
    await eventually(() => attempts, [1, 1, 1]);
    await redis.kill();
    expect([(await inbound.status()).state, (await outbound.status()).state]).toEqual(["disconnected", "disconnected"]);
    await expect(work.hold.send()).rejects.toThrow(coded("unavailable", /cannot connect/, "not-delivered"));
    await sleep(1600);
    await redis.start();
    await sleep(2000);
    release();
    await work.hold.send();
    await empties();
    expect(attempts).toEqual([1, 1, 1, 1]);
  });

  test("a frozen Redis makes a send fail with its outcome unknown", async () => {
    const { work } = newQueue({ responseTimeout: 1000 });
    await work.x.send();
    redis.signal("SIGSTOP");
    onTestFinished(() => void redis.signal("SIGCONT"));
    await expect(work.x.send()).rejects.toThrow(coded("unavailable", /no answer/, "outcome-unknown"));
  });

  test("items are handled even if the answer that brought them was lost", async () => {
    const { work, consume, empties, address } = newQueue();
    await work.note.send();
    let losses = 0;
    const connect = async () => {
      const real = await (await loadConnector(new URL(`redis://${address}`)))(new AbortController().signal);
      const command = async (args) => {
        const answer = await real.command(args);
        if (losses === 0 && answer?.[0]?.length && ++losses) throw new Error("lost");
        return answer;
      };
      return Object.create(real, { command: { value: command } });
    };
    const attempts = [];
    await consume({ note: (_, ctx) => attempts.push(ctx.call.attempt) }, { address: undefined, connect });
    await empties();
    expect([attempts, losses]).toEqual([[1], 1]);
  });

  test("a dead consumer's item is reclaimed, and one that kills consumers becomes a dead letter", async () => {
    const { work, outbound, address, queueKey, empties } = newQueue();
    await work.die.send();
    await work.note.send(1);
    const start = () =>
      runScript("node", "e2e/redis/redis-consumer.fixture.ts", [
        JSON.stringify({ address, queueKey, attempts: 2 }),
        "/dev/null",
      ]);
    for (let n = 0; n < 2; n++) await new Promise((resolve) => start().on("exit", resolve));
    const last = start();
    onTestFinished(() => stopProcess(last));
    await empties();
    expect(await outbound.deadLetters()).toMatchObject([
      { call: { procedure: "die" }, attempts: 2, error: { code: "aborted" } },
    ]);
  });

  test("a retry waits in Redis, for any consumer", async () => {
    const { outbound, consume, queueKey } = newQueue();
    const { dispatcher } = await consume({}, { backoff: { first: 1e12, max: 1e12 } });
    await client("jobs", outbound).run.send({ key: queueKey, failures: 1 });
    await eventually(() => redis.command("ZCARD", `${queueKey}:v1:retries`), 1);
    await dispatcher.stop();
    expect(await outbound.status()).toMatchObject({ waiting: 1, dead: 0 });
  });

  test("a stop lets handlers finish, and gives back what outlasts it without counting an attempt", async () => {
    const { work, consume, outbound, queueKey } = newQueue();
    const { attempts, hold, release } = held();
    await work.hold.send();
    const hasty = await consume({ hold }, {}, 50);
    await eventually(() => attempts, [1]);
    await hasty.dispatcher.stop().catch(() => {});
    const { dispatcher } = await consume({ hold });
    await eventually(() => attempts, [1, 1]);
    const stopping = dispatcher.stop();
    await work.hold.send();
    release();
    await stopping;
    expect([attempts, (await outbound.status()).waiting]).toEqual([[1, 1], 1]);
    expect(await redis.command("KEYS", `${queueKey}:processing*`)).toEqual([]);
  });

  test("the Redis forms of a yarpc file", async () => {
    const configurator = new Configurator({ transports: [httpSpec(), redisSpec()], env: { REDIS: redis.address } });
    const seen = [];
    const services = ["keyvalue", "email"].map((name) => service(name, { put: () => void seen.push(name) }));
    const dispatcher = await configurator.dispatcher(
      `
name: myservice
transports:
  redis: { address: "\${REDIS}" }
inbounds:
  redis: { queueKey: "\${QUEUE:mail}", processingKey: busy, timeout: 1s, attempts: 2, deliveryTimeout: 5s }
  http: { address: "127.0.0.1:0" }
outbounds:
  keyvalue:
    unary: { http: { url: "http://${redis.address}/unused" } }
    oneway: { redis: { queueKey: mail } }
  email:
    redis: { queueKey: mail }
  staging:
    service: keyvalue
    oneway: { redis: { queueKey: mail } }
`,
      { services },
    );
    onTestFinished(() => dispatcher.stop());
    await dispatcher.start();
    for (const key of ["keyvalue", "email", "staging"]) await dispatcher.client(key).put.send();
    await eventually(() => seen, ["keyvalue", "email", "keyvalue"]);
    await expect(configurator.dispatcher("name: a\ninbounds: { redis: { queueKey: q } }")).rejects.toThrow(/address/);
  });

  test.skipIf(lacks(goPath, "Redis items with yarpc-go", installGo))(
    "yarpc-go reads our items, and we read its",
    { timeout: 300_000 },
    async () => {
      const go = await startGoPeer();
      onTestFinished(() => go.stop());
      const { outbound, queueKey, inject, consume, empties } = newQueue();
      await jsonClient("work", outbound).note.send("é", { id: "one", address: "a", headers: { note: "n" } });
      const ours = await redis.command("RPOP", queueKey);
      const call = {
        Service: "work",
        Procedure: "note",
        Encoding: "json",
        ShardKey: "a",
        Body: Buffer.from('"é"').toString("base64"),
      };
      expect(await go.control.readItem({ Bytes: ours.toString("base64") })).toMatchObject({
        ...call,
        Headers: { note: "n", "isodispatch-id": "one" },
      });

      const { Bytes } = await go.control.writeItem({ ...call, Caller: "go", Headers: { note: "n" } });
      for (let n = 0; n < 2; n++) await inject(Buffer.from(Bytes, "base64"));
      const byId = new Map();
      await consume({
        note(value, { call: { id, attempt, caller, address, routingKey, headers } }) {
          byId.set(id, [...(byId.get(id) ?? []), [attempt, value, caller, address, routingKey, headers.get("note")]]);
          if (attempt === 1) throw new Error("once more");
        },
      });
      await empties();
      const both = [1, 2].map((attempt) => [attempt, "é", "go", "a", undefined, "n"]);
      expect([...byId.values()]).toEqual([both, both]);
    },
  );

  test.skipIf(lacks(goPath, "Jaeger's span in Redis items", installGo))(
    "baggage and the trace id go from yarpc-go's item into ours",
    { timeout: 300_000 },
    async () => {
      const go = await startGoPeer();
      onTestFinished(() => go.stop());
      const [first, second] = [newQueue(), newQueue()];
      const call = { Caller: "go", Service: "work", Procedure: "note", Encoding: "json", Body: btoa("1") };
      const { Bytes, Trace } = await go.control.writeItem({ ...call, Tracing: { wide: true, baggage: { a: "é+" } } });
      await first.inject(Buffer.from(Bytes, "base64"));
      await first.consume({
        note: (_, ctx) => jsonClient("work", second.outbound).note.send(2, { ctx, baggage: { b: "2" } }),
      });
      await first.empties();
      const ours = await redis.command("RPOP", second.queueKey);
      const seen = (await go.control.readItem({ Bytes: ours.toString("base64") })).Trace;
      expect([seen.id, seen.sampled, seen.baggage]).toEqual([Trace.id, true, { a: "é+", b: "2" }]);
    },
  );

  test("nothing is lost while consumers and Redis are killed", async () => {
    expect(await redisChaos({ messages: 600, kills: 3, restarts: 1, seed: seeded().seed })).toMatchObject({
      lost: 0,
      processingLists: 0,
    });
  });
});
