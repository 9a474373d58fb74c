// A producer and a consumer in one Worker, which counts what it has handled.
import { Hono } from "hono";
import { client, Dispatcher, service } from "isodispatch";
import { cloudflareQueue, queueHandler, queueOutbound, workerEnv } from "isodispatch/cloudflare";
import { toHono } from "isodispatch/hono";
import { failAsPlanned, isDoomed } from "./jobs.ts";
import { gate, inFlight, Once, patient, rowsOf, shutHere, tick } from "./support.ts";

export { DeadLetterObject } from "isodispatch/cloudflare";

const ended = new Once(0);
const outcomes: Record<string, number> = {};
const faults: string[] = [];
let [arrived, kept] = [0, 0];

function end(n: number, outcome: string): void {
  try {
    ended.take(n);
    tick(outcomes, outcome);
  } catch (error) {
    faults.push(error.message);
  }
}

const jobs = service("jobs", {
  run(n: number, { call }) {
    failAsPlanned(n, call.attempt);
    end(n, call.attempt > 1 ? "retried" : "handled");
  },
  async keep(_rows: unknown[]) {
    arrived++;
    await gate.passed();
    kept++;
  },
});
const queued = client<typeof jobs>("jobs", queueOutbound("JOBS"), patient);

function queueOf(ctx) {
  const env = workerEnv(ctx);
  return cloudflareQueue({ queue: "jobs", binding: env.JOBS, deadLetters: env.LETTERS });
}

export const driver = service("driver", {
  send: ([from, to]: number[], ctx) => inFlight(50, from, to, (n) => queued.run.send(n, { ctx })),
  burst: ([count, rows]: number[], ctx) => inFlight(count, 0, count, () => queued.keep.send(rowsOf(rows), { ctx })),
  async discardDead(_: undefined, ctx) {
    const letters = await queueOf(ctx).deadLetters({ limit: 1000 });
    for (const { error } of letters) {
      const n = Number(error.message.match(/no (\d+)/)?.[1]);
      if (isDoomed(n)) end(n, "dead");
      else faults.push(`a dead letter says: ${error.message}`);
    }
    await queueOf(ctx).discard(letters.map(({ id }) => id));
  },
  seen: () => ({ next: ended.next, outcomes, faults, arrived, kept }),
  status: (_: undefined, ctx) => queueOf(ctx).status(),
  shut: shutHere,
});

const dispatcher = new Dispatcher({ name: "edge", services: [jobs, driver] });

export default {
  fetch: new Hono().route("/", toHono(dispatcher)).fetch,
  queue: queueHandler(dispatcher, {
    queue: "jobs",
    deadLetters: "LETTERS",
    backoff: { first: 10, max: 10 },
    deliveryTimeout: patient.timeout,
  }),
};
