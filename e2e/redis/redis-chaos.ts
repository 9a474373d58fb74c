import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import fc from "fast-check";
import { client } from "isodispatch";
import { redisOutbound } from "isodispatch/redis";
import { equal, sleep } from "../behaviour/check.ts";
import { runScript, stopProcess } from "../harness/servers.ts";
import { startRedis } from "./redis.ts";

/** Sends numbered messages while consumers and Redis are killed. It throws unless every one was handled. */
export async function redisChaos({
  messages,
  kills,
  restarts,
  seed,
}: Record<"messages" | "kills" | "restarts" | "seed", number>) {
  const redis = await startRedis({ durable: true });
  const file = join(mkdtempSync(join(tmpdir(), "isodispatch-chaos-")), "handled");
  writeFileSync(file, "");
  const options = { address: redis.address, queueKey: "work", attempts: 100 };
  const consumer = () => runScript("node", "e2e/redis/redis-consumer.fixture.ts", [JSON.stringify(options), file]);
  const consumers = [consumer(), consumer()];
  const outbound = redisOutbound(options);
  const work = client("work", outbound);
  const handled = () => readFileSync(file, "utf8").split("\n").slice(0, -1);
  const end = Date.now() + 40_000 + kills * 5000;
  const until = async (what: string, isSo: () => unknown) => {
    while (!(await isSo())) {
      if (Date.now() > end) throw new Error(`gave up waiting until ${what}`);
      await sleep(5);
    }
  };
  let [sent, refused] = [0, 0];
  async function sendUpTo(last: number) {
    const send = (n: number) =>
      work.note.send(n).then(
        () => true,
        () => void refused++,
      );
    const numbers = Array.from({ length: last - sent }, () => sent++);
    await Promise.all(numbers.map((n) => until(`${n} is sent`, () => send(n))));
  }
  try {
    const faults = fc.sample(fc.record({ victim: fc.nat(1), delay: fc.nat(15) }), { seed, numRuns: kills });
    for (const [round, { victim, delay }] of faults.entries()) {
      // Each kill comes while the round's messages are being handled.
      const before = sent;
      await sendUpTo(Math.round((messages * (round + 0.8)) / kills));
      await until("the round is under way", () => handled().some((n) => Number(n) >= before));
      await sleep(delay);
      await stopProcess(consumers[victim]);
      // These are in flight if Redis is killed next.
      const sending = sendUpTo(Math.round((messages * (round + 1)) / kills));
      sending.catch(() => {});
      if (Math.floor(((round + 1) * restarts) / kills + 0.5) > Math.floor((round * restarts) / kills + 0.5)) {
        await redis.kill();
        await redis.start();
      }
      consumers[victim] = consumer();
      await sending;
    }
    await until("the queue is empty", async () => (await outbound.status()).waiting === 0);
    const all = handled();
    const result = {
      lost: messages - new Set(all).size,
      dead: (await outbound.status()).dead,
      processingLists: (await redis.command("KEYS", "work:processing*")).length,
    };
    equal(result, { lost: 0, dead: 0, processingLists: 0 });
    return { messages, kills, restarts, ...result, repeated: all.length - messages, refused };
  } finally {
    await Promise.all([outbound.stop(), ...consumers.map((child) => stopProcess(child))]);
    await redis.stop();
    rmSync(join(file, ".."), { recursive: true });
  }
}
