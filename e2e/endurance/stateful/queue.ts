// Cloudflare Queues, as miniflare has them on workerd.
import assert from "node:assert/strict";
import { client } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import type { Part } from "./parts.ts";
import type { driver } from "./queue-worker.fixture.ts";
import { patient, settles } from "./support.ts";
import { startMeasuredWorker } from "./workerd.ts";

const maxBatchSize = 100;

export async function startQueue(): Promise<Part> {
  const server = await startMeasuredWorker(
    "queue-worker.fixture.ts",
    { LETTERS: "DeadLetterObject" },
    {
      queueProducers: { JOBS: "jobs" },
      queueConsumers: { jobs: { maxBatchSize, maxBatchTimeout: 0, maxRetries: 10 } },
    },
  );
  const api = client<typeof driver>("driver", fetchOutbound({ url: server.url }), patient);
  const outcomes = {};
  let [sent, burst] = [0, 0];
  return {
    outcomes,
    async call(from, to) {
      await api.send([from, to]);
      sent = to;
      await settles(async () => assert.ok((await api.status()).waiting < 1000));
      await api.discardDead();
    },
    async rest() {
      await settles(async () => {
        await api.discardDead();
        assert.equal((await api.seen()).next, sent);
      });
      const seen = await api.seen();
      assert.deepEqual(seen.faults, []);
      Object.assign(outcomes, seen.outcomes);
    },
    async stored() {
      const { waiting, dead } = await api.status();
      assert.deepEqual([waiting, dead], [0, 0]);
      return { waiting, dead };
    },
    liveBytes: server.liveBytes,
    usualRows: 80,
    async burst(count, rows, atPeak) {
      if (atPeak) await api.shut(true);
      await api.burst([count, rows]);
      if (atPeak) {
        await settles(async () => assert.ok((await api.seen()).arrived > burst));
        await atPeak();
        await api.shut(false);
      }
      burst += count;
      await settles(async () => assert.equal((await api.seen()).kept, burst));
    },
    stop: () => server.stop(),
  };
}
