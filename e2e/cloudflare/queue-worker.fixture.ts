// The suite's jobs behind Cloudflare Queues, with back doors for tests to inject items and faults.
import { Hono } from "hono";
import { client, DispatchError, Dispatcher, entity, mount, service } from "isodispatch";
import {
  cloudflareQueue,
  cloudflareQueueSpec,
  DeadLetterObject,
  durableEntities,
  durableObjectOutbound,
  queueHandler,
  queueOutbound,
  workerEnv,
} from "isodispatch/cloudflare";
import { Configurator } from "isodispatch/config";
import { toHono } from "isodispatch/hono";
import { sleep } from "../behaviour/check.ts";
import { counter } from "../behaviour/entities.ts";
import { jobs } from "../behaviour/jobs.ts";

const runs: Record<string, number> = {};

/** It forgets an id before the platform's shortest delay has passed. */
export const forgetful = entity(
  "forgetful",
  { state: () => ({}), keepIds: 500 },
  {
    failOnce(_: undefined, { address }) {
      runs[address] = (runs[address] ?? 0) + 1;
      if (runs[address] === 1) throw new DispatchError("internal", "once more");
    },
    runs: (_: undefined, { address }) => runs[address],
  },
);

export class Counters extends durableEntities({ services: [counter, forgetful] }) {}

export class Letters extends DeadLetterObject {
  readonly #sql;

  constructor(state) {
    super(state);
    this.#sql = state.storage.sql;
  }

  override async fetch(request: Request): Promise<Response> {
    if (!request.url.endsWith("/sql")) return super.fetch(request);
    return Response.json(this.#sql.exec(await request.text()).toArray());
  }
}

const batches: Record<string, number> = {};

function queueOf(queue: string, ctx) {
  const env = workerEnv(ctx);
  return cloudflareQueue({ queue, binding: env[queue.toUpperCase()], deadLetters: env.LETTERS });
}

export const probe = service("probe", {
  manage: ({ queue, method, argument }, ctx) => queueOf(queue, ctx)[method](argument),
  inject: ({ body, contentType }, ctx) =>
    workerEnv(ctx)
      .JOBS.send(body, { contentType })
      .then(() => {}),
  async sql({ queue, query }, ctx) {
    await workerEnv(ctx).LETTERS.getByName(queue).fetch("http://object/sql", { method: "POST", body: query });
  },
  batches: (queue: string) => batches[queue] ?? 0,
  /** Queues a job after it has returned, through a binding's name. */
  later(key: string, ctx) {
    const job = { key, data: workerEnv(ctx).GREETING };
    const queued = client<typeof jobs>("jobs", queueOutbound("JOBS"));
    ctx.waitUntil(sleep(200).then(() => queued.run.send(job, { ctx: ctx.detach() })));
  },
  async configured(key: string, ctx) {
    const built = await new Configurator({ transports: [cloudflareQueueSpec()] }).dispatcher({
      name: "configured",
      outbounds: { jobs: { "cloudflare-queue": { binding: "JOBS" } } },
    });
    await built.client<typeof jobs>("jobs").run.send({ key }, { ctx });
  },
});

const dispatcher = new Dispatcher({
  name: "edge",
  services: [jobs, probe, ...["counter", "forgetful"].map((name) => mount(name, durableObjectOutbound("COUNTERS")))],
});

const app = new Hono()
  .route("/rpc", toHono(dispatcher))
  .route("/jobs", toHono(queueOutbound("JOBS")))
  .route("/crashing", toHono(queueOutbound("CRASHING")))
  .route("/unbound", toHono(queueOutbound("GREETING")));

const handlerFor = (queue: string) =>
  queueHandler(dispatcher, { queue, deadLetters: "LETTERS", attempts: 3, backoff: { first: 10, max: 10 } });

export default {
  fetch: app.fetch,
  queue(batch, env, execution) {
    batches[batch.queue] = (batches[batch.queue] ?? 0) + 1;
    if (batch.queue === "crashing") throw new Error("a crash that the test asked for");
    return handlerFor(batch.queue.replace("-dead", ""))(batch, env, execution);
  },
};
