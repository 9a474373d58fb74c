// The short form of `npm run soak -- million`.
import { client } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import { expect, test } from "vitest";
import { lacks } from "../harness/programs.ts";
import { runScript, serverOf } from "../harness/servers.ts";
import { installRedis, redisPath } from "../redis/redis.ts";
import { endure, transports } from "./endurance.ts";

// It only waits, so it goes beside the others.
test.concurrent("a stream stays open through a silence that Bun would end", async ({ expect, onTestFinished }) => {
  const server = await serverOf(runScript("bun", "e2e/endurance/bun-defaults.fixture.ts"));
  onTestFinished(() => server.stop());
  const api = client("suite", fetchOutbound({ url: server.url }));
  expect(await Array.fromAsync(api.ticks.stream({ to: 1, ms: 14_000 }))).toEqual([1]);
});

const runnable = transports.filter((name) => name !== "redis" || !lacks(redisPath, "Redis's endurance", installRedis));

test.concurrent.each(runnable)(
  "2,000 mixed calls over %s leave nothing behind, and the process exits",
  { timeout: 180_000 },
  async (transport) => {
    const { samples, faults } = await endure(transport, 2000, 2);
    expect(faults).toEqual([]);
    const { made, outcomes, cuts } = samples.at(-1);
    expect([made, cuts > 0]).toEqual([2000, transport !== "local"]);
    expect(Object.keys(outcomes)).toEqual(expect.arrayContaining(["ok", "cancelled", "deadline-exceeded"]));
    expect(outcomes.ok).toBeGreaterThan(1200);
  },
);
