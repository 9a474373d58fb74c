// What is particular to a Durable Object as a home: its alarm, its outbounds, its bill, and who may pose as an outbox.
import { Hono } from "hono";
import { client, collection, createDest, Dispatcher, entity, type Middleware, mount, procedure } from "isodispatch";
import { durableEntities, durableObjectOutbound, durableObjectSockets, workerEnv } from "isodispatch/cloudflare";
import { acceptBatches, toHono } from "isodispatch/hono";
import { acceptWebSockets } from "isodispatch/websocket";
import { sleep } from "../behaviour/check.ts";
import { counter } from "../behaviour/entities.ts";
import { withBackDoor } from "./back-door.ts";

/** What has happened at each address, kept outside the objects so that asking wakes none. */
const log: Record<string, unknown[]> = {};
const note = (address: string, entry: unknown) => (log[address] ??= []).push(entry);
/** The last delivery that each object got by fetch. */
const deliveries: Record<string, unknown> = {};

interface Sending {
  to: string;
  service?: string;
  after?: number;
  name?: string;
}

const methods = {
  add: (by: number, ctx) => (ctx.state.total += by),
  put: ([key, value]: [string, string], ctx) => ctx.collections.rows.set(key, value),
  get: procedure({ readOnly: true }, (key: string, ctx) => ctx.collections.rows.get(key)),
  large: (length: number, ctx) => String(++ctx.state.total).padEnd(length, "."),
  remove: (_: undefined, ctx) => ctx.deleteState(),
  async send({ to, service = "node", after, name }: Sending, ctx): Promise<void> {
    await client(service, after === undefined ? ctx.outbox : ctx.outbox.after(after, name))(to).receive.send();
  },
  cancel: (name: string, ctx) => ctx.outbox.cancel(name),
  status: procedure({ readOnly: true }, (_, ctx) => ctx.outbox.status()),
  receive: procedure({ internal: true }, (_, ctx) => {
    const { transport, service } = ctx.call;
    ctx.state.total++;
    note(ctx.address, { service, transport, path: ctx.baggage.get("path"), greeting: workerEnv(ctx).GREETING });
  }),
};
const kind = (name: string, keepIds?: number) =>
  entity(name, { state: () => ({ total: 0 }), collections: { rows: collection<string>() }, keepIds }, methods);

export const node = kind("node");
const brief = kind("brief", 300);

const stamp: Middleware = (next, _, direction) => (ctx, message) => {
  ctx.baggage.set("path", `${ctx.baggage.get("path") ?? ""}/${direction}`);
  return next(ctx, message);
};

const Base = durableEntities({
  services: [node, brief, counter],
  outbounds: { far: durableObjectOutbound("FAR"), slow: createDest(() => sleep(25_000)) },
  middleware: { inbound: [stamp], outbound: [stamp] },
  onError: (error, call) => void note(call.address, String(error)),
});

export class Nodes extends withBackDoor(Base) {
  readonly #name: string;

  constructor(state, env) {
    super(state, env);
    this.#name = state.id.name;
  }

  async fetch(request: Request): Promise<Response> {
    if (request.cf?.isodispatchOutbox)
      deliveries[this.#name] = { url: request.url, headers: [...request.headers], cf: request.cf };
    return super.fetch(request);
  }

  async onOwnAlarm(): Promise<void> {
    const count = note(this.#name, "own alarm");
    if (this.#name.startsWith("again") && count === 1) await this.setOwnAlarm(new Date());
    if (this.#name.startsWith("failing") && count === 1) throw new Error("a failure that this test expects");
  }
}

export class Far extends durableEntities({ services: [kind("far")] }) {}

/** Its state, as the runtime gives it to an instance that it tells no name, in a Worker with no bindings. */
const unnamed = (state) => ({
  id: { toString: () => String(state.id) },
  storage: state.storage,
  waitUntil: (work) => state.waitUntil(work),
});

/** Calls go to one instance, and alarms to another, which knows only what is stored. */
export class Nameless {
  readonly #named;
  readonly #woken;

  constructor(state, env) {
    const bare = { GREETING: env.GREETING };
    this.#named = new Base({ ...unnamed(state), id: state.id }, bare);
    this.#woken = new Base(unnamed(state), state.id.name.startsWith("bound") ? env : bare);
  }

  fetch(request: Request) {
    return this.#named.fetch(request);
  }

  alarm() {
    return this.#woken.alarm();
  }
}

/** As the first release allowed: it does work of its own whenever the object prunes. */
export class Older extends Base {
  async alarm(): Promise<void> {
    await super.alarm();
    note("older", "alarm");
  }
}

const objects = durableObjectOutbound("NODES");
const edge = new Dispatcher({
  name: "edge",
  services: ["node", "brief", "counter"].map((name) => mount(name, objects)),
});
const toObject = (c) => c.env.NODES.getByName(c.req.param("name")).fetch(c.req.raw);

export default new Hono()
  .route("/rpc", toHono(edge, { batches: acceptBatches() }))
  .route("/bare", toHono(objects))
  .route("/nameless", toHono(durableObjectOutbound("NAMELESS")))
  .route("/older", toHono(durableObjectOutbound("OLDER")))
  .get("/ws", acceptWebSockets(edge))
  .get("/object/:address", durableObjectSockets("NODES"))
  .all("/raw/:name", toObject)
  .get("/by-rpc/:name/:method", async (c) => {
    const stub = c.env.NODES.getByName(c.req.param("name"));
    return c.json(await stub[c.req.param("method")](null).then(() => "answered", String));
  })
  .post("/inspect/:name", (c) => toObject(c).catch((error) => c.json({ thrown: String(error) })))
  .get("/log/:name", (c) => c.json(log[c.req.param("name")] ?? []))
  .get("/delivery/:name", (c) => c.json(deliveries[c.req.param("name")]));
