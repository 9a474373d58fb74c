// Writes the samples that do not exist yet, with the built package: `node e2e/formats/write.ts`.
// A sample stands for data that users have, so it is never written again. A new version gets a new folder.
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { client, Dispatcher, openChannel, withMiddleware } from "isodispatch";
import { batchingFetchOutbound, fetchOutbound } from "isodispatch/fetch";
import { acceptBatches, toHono } from "isodispatch/hono";
import { portInbound, portOutbound } from "isodispatch/port";
import { redisInbound, redisOutbound } from "isodispatch/redis";
import { recorder } from "isodispatch/testing";
import { eventually } from "../behaviour/check.ts";
import { launchChromium, servePages } from "../harness/browser.ts";
import { startRedis } from "../redis/redis.ts";
import { largeValue, safe, writeEntities } from "./entities.ts";
import { dumpRedis, recordStore, startEdge } from "./hosts.ts";
import { writeJournal } from "./object-journal.ts";
import { send, troubledInbox } from "./queues.ts";
import { writeRelay, writeReplica } from "./replica.ts";
import { writeCommits, writePostgres, writeSqlite } from "./stores.ts";
import { tag } from "./tagged.ts";
import { callee, channelOver, conversations } from "./wire.ts";

async function inChromium(writer: string) {
  const [browser, pages] = await Promise.all([launchChromium(), servePages("e2e/formats")]);
  const page = await browser.newPage();
  await page.goto(`${pages.url}/page`);
  await page.waitForFunction(() => window.load);
  const dumped = await page.evaluate(`${writer}().then(dump)`);
  await Promise.all([browser.close(), pages.stop()]);
  return { "databases.json": dumped };
}

async function inWorkerd(work: (edge) => Promise<unknown>, take = "dump") {
  const edge = await startEdge("troubled");
  await work(edge);
  return edge.probe[take]().finally(edge.stop);
}

async function burySample({ probe }) {
  await probe.send("dead");
  await eventually(async () => (await probe.manage("status")).dead, 1);
}

/** Fills every kind of key. One consumer dies, and a second reclaims its message while too busy to take it. */
async function fillRedis(redis) {
  const options = { queueKey: "jobs", concurrency: 1, lease: 400, backoff: { first: 60_000 }, onError() {} };
  const queue = redisOutbound({ ...options, address: redis.address });
  const { ids, dispatcher } = troubledInbox();
  let isAlive = true;
  const command = async (args) =>
    isAlive ? redis.command(...args.map((arg) => Buffer.from(arg))) : Promise.reject(new Error("dead"));
  for (const id of ["dead", "failed-once", "orphaned", "in-progress", "waiting"]) await send(queue, id);
  await redisInbound({ ...options, connect: async () => ({ command, isOpen: true, close() {} }) }).start(dispatcher);
  await eventually(() => ids.length, 3);
  await redisInbound({ ...options, address: redis.address }).start(dispatcher);
  await eventually(() => ids, ["dead", "failed-once", "orphaned", "in-progress"]);
  isAlive = false;
  await eventually(() => redis.command("LLEN", "jobs:v1:orphans"), 1);
  return { "keys.json": await dumpRedis(redis) };
}

async function overHttp(name: string, outbound = fetchOutbound) {
  const app = toHono(callee().dispatcher, { batches: acceptBatches() });
  const exchanges = [];
  const whole = async (message) => ({ headers: Object.fromEntries(message.headers), body: await message.bytes() });
  async function fetch(url, init) {
    const request = new Request(url, init);
    const sent = { method: request.method, url, ...(await whole(request.clone())) };
    const response = await app.fetch(request);
    exchanges.push({ request: sent, response: { status: response.status, ...(await whole(response.clone())) } });
    return response;
  }
  await conversations[name].run(outbound({ url: "http://localhost/", fetch }));
  return { "exchanges.json": await tag(exchanges) };
}

/** `connect` is given two ports, and every message between them is noted. */
async function overPorts(connect: (near: MessagePort, far: MessagePort) => Promise<{ stop(): unknown }>) {
  const [near, far] = [new MessageChannel(), new MessageChannel()];
  const messages = [];
  const relay = (from: string, source: MessagePort, target: MessagePort) => {
    source.onmessage = ({ data }) => {
      messages.push({ from, data });
      target.postMessage(data);
    };
  };
  relay("caller", near.port2, far.port2);
  relay("callee", far.port2, near.port2);
  const outbound = await connect(near.port1, far.port1);
  await conversations.frames.run(outbound);
  await new Promise((resolve) => setTimeout(resolve, 200));
  await outbound.stop();
  await new Promise((resolve) => setTimeout(resolve, 200));
  return tag(messages);
}

function overChannel(textOnly: boolean) {
  return overPorts(async (near, far) => {
    openChannel(channelOver(far, textOnly), { serve: callee().dispatcher });
    return openChannel(channelOver(near, textOnly));
  });
}

const writers: Record<string, () => Promise<Record<string, unknown>>> = {
  async "entity-record/v1"() {
    const store = recordStore();
    await writeEntities(new Dispatcher({ name: "writer", services: [safe], store }));
    return { "records.json": await store.dump() };
  },
  "entity-rows/v1": async () => ({ "commits.json": await writeCommits() }),
  "sqlite/v1": async () => ({ "app.db.gz": await writeSqlite() }),
  "postgres/v1": async () => ({ "dump.sql.gz": await writePostgres() }),
  "indexeddb-store/v1": () => inChromium("writeStore"),
  "indexeddb-rows/v1": () => inChromium("writeRows"),
  "indexeddb-replicas/v1": () => inChromium("writeReplicas"),
  "indexeddb-outbox/v1": () => inChromium("writeOutbox"),
  "durable-object/v1": async () => ({
    "objects.json": await inWorkerd(({ dest }) => writeEntities(dest)),
    "large.json.gz": await inWorkerd(({ dest }) => client("safe", dest)("large").put(largeValue, { id: "first" })),
  }),
  "durable-object/v2": async () => ({
    "objects.json": await inWorkerd(({ dest }) => writeEntities(dest)),
    "large.json.gz": await inWorkerd(({ dest }) => client("safe", dest)("large").put(largeValue, { id: "first" })),
    "journal.json.gz": await inWorkerd(({ dest }) => writeJournal(dest)),
  }),
  "cloudflare-dead-letters/v1": async () => ({ "objects.json": await inWorkerd(burySample) }),
  "queue-item/v1": async () => ({ "item.json": (await inWorkerd(burySample, "bodies"))[0] }),
  "redis/v1": () => startRedis().then((redis) => fillRedis(redis).finally(redis.stop)),
  async "recording/v1"() {
    const written = {};
    const files = { read() {}, write: (path, text) => (written[path.slice(2)] = text) };
    const recording = recorder({ mode: "overwrite", directory: ".", files });
    await conversations.recording.run(withMiddleware(callee().dispatcher, [recording]));
    return written;
  },
  "replica/v1": async () => ({ "exchanges.json": (await writeReplica()).exchanges }),
  "replica-stamp/v1": async () => {
    const { commits, exchanges } = await writeReplica();
    return { "commits.json": commits, "opening.json": exchanges.at(-1).message };
  },
  "presence-relay/v1": async () => ({ "notices.json": await writeRelay() }),
  "parts/v1": async () => ({ "body.json": (await overHttp("recording"))["exchanges.json"][0].request.body }),
  "http-call/v1": () => overHttp("http-call"),
  "http-stream/v1": () => overHttp("http-stream"),
  "http-batch/v1": () => overHttp("http-batch", batchingFetchOutbound),
  "frames/v1": async () => ({
    "objects.json": await overPorts(async (near, far) => {
      await portInbound(far).start(callee().dispatcher);
      return portOutbound(near);
    }),
    "bytes.json": await overChannel(false),
    "text.json": await overChannel(true),
  }),
};

for (const [name, write] of Object.entries(writers)) {
  const folder = join(import.meta.dirname, name);
  if (existsSync(folder)) continue;
  const files = await write();
  mkdirSync(folder, { recursive: true });
  for (const [file, content] of Object.entries(files)) {
    const isRaw = typeof content === "string" || content instanceof Uint8Array;
    const text = isRaw ? content : `${JSON.stringify(content, null, 1)}\n`;
    writeFileSync(join(folder, file), file.endsWith(".gz") ? gzipSync(text) : text);
    console.log(`${name}/${file}`);
  }
}
// Some consumers above never finish, by design.
process.exit();
