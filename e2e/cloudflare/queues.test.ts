import { client, createDest, type Dest, DispatchError, Dispatcher, HeaderMap, type Queue } from "isodispatch";
import { cloudflareQueue, queueHandler, queueOutbound } from "isodispatch/cloudflare";
import { fetchOutbound } from "isodispatch/fetch";
import { afterAll, beforeAll, expect, test } from "vitest";
import { coded } from "../../src/test-support.ts";
import { eventually, unique } from "../behaviour/check.ts";
import type { jobs } from "../behaviour/jobs.ts";
import { queueCases, runQueueCase } from "../behaviour/queue-cases.ts";
import { bundle } from "../harness/bundle.ts";
import { type Server, startWorkerd } from "../harness/servers.ts";
import type { forgetful, probe } from "./queue-worker.fixture.ts";

let server: Server;

const at = (path: string) => fetchOutbound({ url: server.url + path });
const probes = (path = "/rpc") => client<typeof probe>("probe", at(path));
const jobsOf = (dest: Dest) => client<typeof jobs>("jobs", dest);
const delivered = async (key: string) => (await jobsOf(at("/rpc")).deliveries(key)).map(({ data }) => data);

function queueNamed(queue: string): Queue {
  const remote = (method: string) => (argument?: unknown) => probes().manage({ queue, method, argument });
  const [status, deadLetters, replay, discard] = ["status", "deadLetters", "replay", "discard"].map(remote);
  return { status, deadLetters, replay, discard };
}

const [queue, crashing] = ["jobs", "crashing"].map(queueNamed);
const deadCount = async (of: Queue) => (await of.status()).dead;
const discardAll = async (of: Queue) => of.discard((await of.deadLetters()).map(({ id }) => id));

beforeAll(async () => {
  server = await startWorkerd(await bundle("e2e/cloudflare/queue-worker.fixture.ts"), {
    bindings: { GREETING: "from a binding" },
    durableObjects: {
      COUNTERS: { className: "Counters", useSQLite: true },
      LETTERS: { className: "Letters", useSQLite: true },
    },
    queueProducers: { JOBS: "jobs", CRASHING: "crashing" },
    queueConsumers: {
      jobs: { maxBatchTimeout: 0, maxRetries: 3, deadLetterQueue: "jobs-dead" },
      "jobs-dead": { maxBatchTimeout: 0 },
      crashing: { maxBatchTimeout: 0, maxRetries: 1, deadLetterQueue: "crashing-dead" },
      "crashing-dead": { maxBatchTimeout: 0, maxRetries: 100 },
    },
  });
});

afterAll(() => server.stop());

test.each(queueCases)("%s", (name) =>
  runQueueCase(name, {
    outbound: at("/jobs"),
    direct: at("/rpc"),
    queue,
    inject: (body) => probes().inject({ body, contentType: "bytes" }),
  }),
);

test("the largest item passes, and one byte more is refused", async () => {
  const key = unique();
  const send = (length: number) => jobsOf(at("/jobs")).run.send({ key, data: "x".repeat(length) }, { id: key });
  const error = await send(128_000).catch((thrown) => thrown);
  expect(error).toEqual(coded("resource-exhausted", /takes \d+ bytes.*at most 127900/));
  const largest = 128_000 - (Number(error.message.match(/\d+/)[0]) - 127_900);
  await expect(send(largest + 1)).rejects.toEqual(coded("resource-exhausted", /takes 127901 bytes/));
  await send(largest);
  await eventually(async () => (await delivered(key)).map((data) => data.length), [largest]);
});

test("a handler has bindings and waitUntil", async () => {
  const key = unique();
  await probes("/jobs").later.send(key);
  await eventually(() => delivered(key), ["from a binding"]);
});

test("the spec queues through the binding that it names", async () => {
  const key = unique();
  await probes().configured(key);
  await eventually(() => delivered(key), [undefined]);
});

test("another producer's values are kept, listed in pages, and replayed once each", async () => {
  await discardAll(queue);
  const texts = Array.from({ length: 30 }, (_, n) => `{"n":${n}}`);
  for (const text of texts) await probes().inject({ body: JSON.parse(text), contentType: "json" });
  await eventually(() => deadCount(queue), 30);
  const letters = await queue.deadLetters();
  expect(letters.map(({ bytes }) => new TextDecoder().decode(bytes)).sort()).toEqual(texts.sort());
  expect(await queue.deadLetters({ limit: 26 })).toEqual(letters.slice(0, 26));
  expect([await queue.replay([]), await queue.replay()]).toEqual([0, 30]);
  await eventually(() => deadCount(queue), 30);
  expect([await queue.discard(letters.map(({ id }) => id)), await discardAll(queue)]).toEqual([0, 30]);
});

test("a message whose every delivery crashes is kept, even if the store refuses it at first", async () => {
  const send = (address: string) => jobsOf(at("/crashing")).run.send({ key: address }, { address });
  const setVersion = (version: number) =>
    probes().sql({ queue: "crashing", query: `UPDATE isodispatch_letters_schema SET version = ${version}` });
  await send("first");
  await eventually(() => deadCount(crashing), 1);
  expect((await crashing.deadLetters())[0]).toMatchObject({
    call: { service: "jobs", procedure: "run", address: "first" },
    attempts: 0,
    error: { code: "unknown", message: expect.stringContaining('"crashing-dead"') },
  });

  await setVersion(2);
  await expect(crashing.deadLetters()).rejects.toEqual(coded("failed-precondition", /schema 2.*reads 1/));
  await send("second");
  await eventually(async () => (await probes().batches("crashing-dead")) >= 3, true);
  await setVersion(1);
  await eventually(async () => (await crashing.deadLetters()).map(({ call }) => call.address), ["first", "second"]);
});

test("a delivery after the last attempt runs nothing, and stays queued while the store is down", async () => {
  const [items, stored, settled] = [[], [], []];
  await jobsOf(queueOutbound({ send: async (item) => items.push(item) })).run.send({ key: "a" });
  const fetch = async (_url, { body }) => {
    stored.push(await new Response(body).text());
    throw new Error("the object is down");
  };
  const handler = queueHandler(new Dispatcher({ name: "empty" }), {
    queue: "jobs",
    deadLetters: { getByName: () => ({ fetch }) },
    attempts: 3,
    backoff: { first: 1e15, max: 1e15 },
  });
  const message = {
    id: "m",
    body: items[0],
    attempts: 4,
    ack: () => settled.push("ack"),
    retry: (o) => settled.push(o),
  };
  await handler({ queue: "jobs", messages: [message] }, {}, { waitUntil() {} });
  expect([stored, settled]).toEqual([[expect.stringContaining("was not recorded")], [{ delaySeconds: 43_200 }]]);
});

test("an outage is waited out for longer than a failure, and for as long as Retry-After asks", async () => {
  const items = [];
  await jobsOf(queueOutbound({ send: async (item) => items.push(item) })).run.send({ key: "a" });
  async function longestDelay(error: DispatchError): Promise<number> {
    const delays = [];
    const message = { id: "m", body: items[0], attempts: 1, retry: ({ delaySeconds }) => delays.push(delaySeconds) };
    const handler = queueHandler(
      createDest(() => Promise.reject(error)),
      { queue: "jobs", deadLetters: "LETTERS" },
    );
    await handler({ queue: "jobs", messages: Array(50).fill(message) }, {}, { waitUntil() {} });
    return Math.max(...delays);
  }
  const headers = new HeaderMap([["retry-after", "120"]]);
  expect(await longestDelay(new DispatchError("internal"))).toBe(1);
  expect(await longestDelay(new DispatchError("unavailable", "down", { reason: "not-delivered" }))).toBeGreaterThan(8);
  expect(await longestDelay(new DispatchError("resource-exhausted", "busy", { headers }))).toBe(120);
});

test("a repeat that is older than keepIds is a dead letter, which can be replayed", async () => {
  const address = unique();
  const [queued, direct] = ["/jobs", "/rpc"].map((path) => client<typeof forgetful>("forgetful", at(path))(address));
  const letter = async () => (await queue.deadLetters()).find(({ call }) => call?.address === address);
  await queued.failOnce.send();
  await expect.poll(letter).toMatchObject({ attempts: 2, error: coded("failed-precondition", /keepIds/) });
  expect([await direct.runs(), await queue.replay([(await letter()).id])]).toEqual([1, 1]);
  await eventually(() => direct.runs(), 2);
});

test.each([
  ["Queue send failed: Too Many Requests", coded("resource-exhausted", /Too Many Requests/)],
  ["Queue send failed: Storage Limit Exceeded", coded("resource-exhausted", /Storage Limit/)],
  ["Queue is overloaded. Please back off. (10250)", coded("resource-exhausted", /back off/, "overloaded")],
  ["Queue send failed (10251)", coded("resource-exhausted", /10251/, "not-delivered")],
  ["Queue send failed (10252)", coded("unavailable", /10252/, "not-delivered")],
  ["Queue send failed (10253)", coded("resource-exhausted", /10253/, "not-delivered")],
  ["Queue send failed (10104)", coded("failed-precondition", /10104/, "not-delivered")],
  ["Unknown error (15000)", coded("unavailable", /15000/, "outcome-unknown")],
  ["Network connection lost.", coded("unavailable", /connection lost/, "outcome-unknown")],
])("a binding that throws %j fails the send", async (text, expected) => {
  const outbound = queueOutbound({ send: () => Promise.reject(new Error(text)) });
  await expect(jobsOf(outbound).run.send({ key: "a" })).rejects.toEqual(expected);
});

test("it is durable, carries only oneway calls, and names mistakes in the setup", async () => {
  const [job, outbound] = [{ key: "a" }, queueOutbound("JOBS")];
  expect(outbound.describe(undefined)).toEqual({ durable: true });
  await expect(jobsOf(at("/jobs")).run(job)).rejects.toEqual(coded("unimplemented", /oneway/));
  await expect(jobsOf(at("/unbound")).run.send(job)).rejects.toEqual(coded("failed-precondition", /queues.producers/));
  await expect(jobsOf(outbound).run.send(job)).rejects.toEqual(coded("failed-precondition", /no bindings/));
  await expect(queue.discard(undefined)).rejects.toEqual(coded("invalid-argument", /array/));
  await expect(queue.deadLetters({ limit: -1 })).rejects.toEqual(coded("invalid-argument", /limit/));
  expect(() => queueOutbound(undefined)).toThrow(coded("invalid-argument", /binding/));
  expect(() => queueHandler(outbound, { deadLetters: "A" })).toThrow(coded("invalid-argument", /name of the queue/));
  expect(() => queueHandler(outbound, { queue: "a" })).toThrow(coded("invalid-argument", /deadLetters/));
  expect(() => cloudflareQueue({ queue: "a", binding: "A" })).toThrow(coded("invalid-argument", /bindings themselves/));
});
