// Messages a second from the first send until Redis holds none, with producer and consumer in this process.
import { Queue, Worker } from "bullmq";
import { Dispatcher, jsonClient, service } from "isodispatch";
import { redisInbound, redisOutbound } from "isodispatch/redis";
import { startRedis } from "../redis/redis.ts";
import { compare, type Payload } from "./measure.ts";

const [messages, concurrency, text] = [1000, 16, "x".repeat(80)];

export default async function run(): Promise<void> {
  const redis = await startRedis();
  const seen = new Set<number>();
  let allSeen = () => {};
  const handle = (payload: Payload) => {
    if (payload.text === text && seen.add(payload.id).size === messages) allSeen();
  };
  const measure = (send: (payload: Payload) => Promise<unknown>, waiting: () => Promise<number>) => async () => {
    seen.clear();
    const handled = new Promise<void>((resolve) => {
      allSeen = resolve;
    });
    const start = performance.now();
    let id = 0;
    const sender = async () => {
      while (id < messages) await send({ id: id++, text });
    };
    await Promise.all([handled, ...Array.from({ length: concurrency }, sender)]);
    while ((await waiting()) > 0);
    return messages / ((performance.now() - start) / 1000);
  };

  const options = { address: redis.address, queueKey: "ours" };
  const outbound = redisOutbound(options);
  const inbounds = [redisInbound({ ...options, concurrency })];
  const dispatcher = new Dispatcher({ name: "bench", services: [service("work", { handle })], inbounds });
  const work = jsonClient("work", outbound);
  const connection = { host: "127.0.0.1", port: redis.port };
  const queue = new Queue("theirs", { connection, defaultJobOptions: { removeOnComplete: true } });
  const worker = new Worker("theirs", async (job) => handle(job.data), { connection, concurrency });
  try {
    await dispatcher.start();
    await compare(`Through Redis, ${concurrency} senders and ${concurrency} handlers`, "messages/s", {
      BullMQ: measure(
        (payload) => queue.add("handle", payload),
        () => queue.getJobCountByTypes("waiting", "active"),
      ),
      isodispatch: measure(
        (payload) => work.handle.send(payload),
        async () => (await outbound.status()).waiting,
      ),
    });
  } finally {
    await Promise.all([dispatcher.stop(), outbound.stop(), worker.close(), queue.close()]);
    await redis.stop();
  }
}
