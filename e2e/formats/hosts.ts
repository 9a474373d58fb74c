// The real hosts of the stored samples, with a way to put a sample in and to take all that is stored out.
import { client, type EntityStore } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import { bundle } from "../harness/bundle.ts";
import { startWorkerd } from "../harness/servers.ts";
import { tag, untag } from "./tagged.ts";

let script: Promise<string>;

export async function startEdge(consumer: "healthy" | "troubled") {
  script ??= bundle("e2e/formats/worker.fixture.ts");
  const server = await startWorkerd(await script, {
    bindings: { CONSUMER: consumer },
    durableObjects: {
      SAFES: { className: "Safes", useSQLite: true },
      LETTERS: { className: "Letters", useSQLite: true },
    },
    queueProducers: { JOBS: "jobs" },
    queueConsumers: { jobs: { maxBatchTimeout: 0, maxRetries: 5 } },
  });
  const dest = fetchOutbound({ url: server.url });
  return { dest, probe: client("probe", dest), stop: server.stop };
}

/** A store such as a user might write, which keeps the records as it is given them. */
export function recordStore(tagged = {}): EntityStore & { dump(): Promise<unknown> } {
  const entities = untag(tagged);
  return {
    async load({ address }, id) {
      const { revision = 0, state, calls } = entities[address] ?? {};
      return { revision, state, call: calls?.[id] };
    },
    async commit({ address }, { revision, state, call }) {
      entities[address] = { revision, state, calls: { ...entities[address]?.calls, [call.id]: call.record } };
      return "committed";
    },
    dump: () => tag(entities),
  };
}

/** How each type of Redis key is read, and the command that writes what was read. */
const redisTypes = {
  list: { read: ["LRANGE", "0", "-1"], write: "RPUSH" },
  hash: { read: ["HGETALL"], write: "HSET" },
  zset: { read: ["ZRANGE", "0", "-1", "WITHSCORES"], write: "ZADD" },
};

/** Every key, save one that expires within a lease. */
export async function dumpRedis(redis) {
  const keys = [];
  for (const key of (await redis.command("KEYS", "*")).map(String).sort()) {
    if ((await redis.command("PTTL", key)) !== -1) continue;
    const type = String(await redis.command("TYPE", key));
    const [command, ...range] = redisTypes[type].read;
    keys.push({ key, type, values: await redis.command(command, key, ...range) });
  }
  return tag(keys);
}

export async function loadRedis(redis, tagged): Promise<void> {
  for (const { key, type, values } of untag(tagged)) {
    // ZADD takes each score before its member.
    const ordered = type === "zset" ? values.toReversed() : values;
    await redis.command(redisTypes[type].write, key, ...ordered.map((bytes) => Buffer.from(bytes)));
  }
}
