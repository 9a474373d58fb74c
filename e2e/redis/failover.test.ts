import { once } from "node:events";
import { type AddressInfo, connect, createServer } from "node:net";
import { client, Dispatcher, service } from "isodispatch";
import { redisInbound, redisOutbound } from "isodispatch/redis";
import { describe, expect, onTestFinished, test } from "vitest";
import { coded } from "../../src/test-support.ts";
import { lacks } from "../harness/programs.ts";
import { installOldRedis, installRedis, oldRedisPath, redisPath, startRedis } from "./redis.ts";

/** One address for whichever server is the primary. As with DNS, open connections stay where they are. */
async function primaryAddress(port: number) {
  const primary = { port, address: "" };
  const server = createServer((socket) => {
    const onward = connect(primary.port, "127.0.0.1").on("error", () => socket.destroy());
    socket.on("error", () => onward.destroy());
    socket.pipe(onward).pipe(socket);
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => void server.close());
  primary.address = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  return primary;
}

for (const [name, path, install] of [
  ["Redis 6.2", oldRedisPath, installOldRedis],
  ["today's Redis", redisPath, installRedis],
]) {
  describe.skipIf(lacks(path, `failovers of ${name}`, install))(name, () => {
    async function start() {
      const redis = await startRedis({ path });
      onTestFinished(() => redis.stop());
      return redis;
    }

    function queueAt(address: string) {
      const seen = [];
      const place = { address, queueKey: "jobs" };
      const outbound = redisOutbound(place);
      const consumer = new Dispatcher({
        name: "consumer",
        services: [service("work", { note: (n: number) => void seen.push(n) })],
        inbounds: [redisInbound({ ...place, pollTimeout: 100, onError() {} })],
      });
      onTestFinished(() => outbound.stop().then(() => consumer.stop()));
      return { seen, consumer, send: client("work", outbound).note.send };
    }

    test.each(["yes", "no"])("both ends follow a failover, with replica-serve-stale-data %s", async (stale) => {
      const [old, next] = [await start(), await start()];
      const primary = await primaryAddress(old.port);
      const { seen, consumer, send } = queueAt(primary.address);
      await consumer.start();
      await send(1);
      await expect.poll(() => seen).toEqual([1]);

      primary.port = next.port;
      await old.command("CONFIG", "SET", "replica-serve-stale-data", stale);
      // With a wrong password it never catches up, so its link stays down.
      await old.command("CONFIG", "SET", "masterauth", "wrong");
      await old.command("REPLICAOF", "127.0.0.1", String(next.port));
      await expect(send(2)).rejects.toEqual(coded("unavailable", /READONLY|MASTERDOWN/, "not-delivered"));
      await send(3);
      await expect.poll(() => seen).toEqual([1, 3]);
    });

    test("a refusal inside a script keeps its meaning", async () => {
      const redis = await start();
      const { seen, consumer, send } = queueAt(redis.address);
      await send(1);
      // Up to 6.2.6, Redis lets a script write whatever `min-replicas-to-write` says (redis/redis#9993).
      if (!/redis_version:6\.2\.[0-6]\s/.test(String(await redis.command("INFO", "server")))) {
        await redis.command("CONFIG", "SET", "min-replicas-to-write", "1");
        await expect(send(2)).rejects.toEqual(coded("unavailable", /NOREPLICAS/, "not-delivered"));
        await redis.command("CONFIG", "SET", "min-replicas-to-write", "0");
      }
      await redis.command("CONFIG", "SET", "maxmemory", "1");
      await expect(send(3)).rejects.toEqual(coded("resource-exhausted", /OOM/, "not-delivered"));
      await consumer.start();
      await expect.poll(() => seen).toEqual([1]);
      await consumer.stop();
      await redis.command("CONFIG", "SET", "maxmemory", "0");
      await redis.command("SET", "jobs", "no list");
      await expect(send(4)).rejects.toEqual(coded("failed-precondition", /WRONGTYPE/));
    });
  });
}
