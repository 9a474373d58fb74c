// The Worker that writes and opens the samples of Cloudflare, with back doors to the objects' SQLite and the queue.
import { Dispatcher, mount, service } from "isodispatch";
import {
  cloudflareQueue,
  DeadLetterObject,
  durableEntities,
  durableObjectOutbound,
  queueHandler,
  queueOutbound,
  workerEnv,
} from "isodispatch/cloudflare";
import { toHono } from "isodispatch/hono";
import { safe } from "./entities.ts";
import { journal } from "./object-journal.ts";
import { inbox, send, troubledInbox } from "./queues.ts";
import { tag, untag } from "./tagged.ts";

/** The binding of each object that has been reached, by its name. */
const objects = new Map<string, string>();

function dump(sql) {
  const ours = "sql NOT NULL AND substr(name, 1, 1) != '_' AND name NOT LIKE 'sqlite%'";
  const entries = sql.exec(`SELECT type, name, sql FROM sqlite_master WHERE ${ours}`).toArray();
  const tables = entries.filter(({ type }) => type === "table");
  return {
    schema: entries.map((entry) => entry.sql),
    rows: Object.fromEntries(tables.map(({ name }) => [name, sql.exec(`SELECT * FROM ${name}`).toArray()])),
  };
}

function load(sql, { schema, rows }) {
  for (const statement of schema) sql.exec(statement);
  for (const table in rows)
    for (const values of rows[table].map(Object.values))
      sql.exec(`INSERT INTO ${table} VALUES (${values.map(() => "?")})`, ...values);
}

const withBackDoor = (binding: string, Base) =>
  class extends Base {
    constructor(state, env) {
      super(state, env);
      this.sql = state.storage.sql;
      objects.set(state.id.name, binding);
    }

    async fetch(request: Request) {
      if (!request.url.endsWith("/back-door")) return super.fetch(request);
      if (request.method === "PUT") load(this.sql, untag(await request.json()));
      return Response.json(await tag(dump(this.sql)));
    }
  };

export const Safes = withBackDoor("SAFES", durableEntities({ services: [safe, journal] }));
export const Letters = withBackDoor("LETTERS", DeadLetterObject);

const enter = async (ctx, binding: string, name: string, init?: RequestInit) =>
  (await workerEnv(ctx)[binding].getByName(name).fetch("http://object/back-door", init)).json();

const consumers = { troubled: troubledInbox(), healthy: inbox() };
const bodies: unknown[] = [];

const probe = service("probe", {
  dump: (_, ctx) =>
    Promise.all([...objects].map(async ([name, binding]) => ({ binding, name, ...(await enter(ctx, binding, name)) }))),
  async load(dumped, ctx) {
    for (const { binding, name, ...content } of dumped)
      await enter(ctx, binding, name, { method: "PUT", body: JSON.stringify(content) });
  },
  send: (id: string, ctx) => send(queueOutbound(workerEnv(ctx).JOBS), id),
  inject: async (item, ctx) => void (await workerEnv(ctx).JOBS.send(untag(item), { contentType: "bytes" })),
  manage(method: string, ctx) {
    const { JOBS, LETTERS } = workerEnv(ctx);
    return cloudflareQueue({ queue: "jobs", binding: JOBS, deadLetters: LETTERS })[method]().then(tag);
  },
  bodies: () => tag(bodies),
  seen: () => consumers.healthy.seen,
});

const services = [probe, ...["safe", "journal"].map((name) => mount(name, durableObjectOutbound("SAFES")))];

export default {
  fetch: toHono(new Dispatcher({ name: "edge", services })).fetch,
  queue(batch, env, execution) {
    bodies.push(...batch.messages.map(({ body }) => body));
    const options = { queue: "jobs", deadLetters: "LETTERS", attempts: 2, backoff: { first: 0, max: 0 } };
    return queueHandler(consumers[env.CONSUMER].dispatcher, options)(batch, env, execution);
  },
};
