// The suite's entity in Durable Objects, behind every way in, with a back door for tests to see the storage.
import { Hono } from "hono";
import { client, DispatchError, Dispatcher, entity, type Middleware, mount } from "isodispatch";
import {
  durableEntities,
  durableObjectOutbound,
  durableObjectSockets,
  socketData,
  workerEnv,
} from "isodispatch/cloudflare";
import { toHono } from "isodispatch/hono";
import { acceptWebSockets } from "isodispatch/websocket";
import { sleep } from "../behaviour/check.ts";
import { counter } from "../behaviour/entities.ts";

const objects = durableObjectOutbound("COUNTERS");
const errors: string[] = [];
const running = new Set<string>();

/** Its call ids expire soon. */
export const brief = entity(
  "brief",
  { state: () => ({ total: 0 }), keepIds: 800 },
  {
    async add(wait: number, ctx) {
      await sleep(wait);
      return ++ctx.state.total;
    },
    remove: (_: undefined, ctx) => ctx.deleteState(),
    about: (_: undefined, ctx) => ({
      greeting: workerEnv<{ GREETING: string }>(ctx).GREETING,
      data: socketData(ctx),
      seenBy: ctx.baggage.get("seen-by"),
    }),
    addTo: (address: string, ctx) => client<typeof counter>("counter", objects)(address).add(1, { ctx }),
    echo: (text: string) => text,
    crash() {
      throw new Error("a secret");
    },
    async sum(numbers: AsyncIterable<number>, ctx) {
      for await (const number of numbers) ctx.state.total += number;
      return ctx.state.total;
    },
    async *linger(_: undefined, ctx) {
      running.add(ctx.address);
      ctx.onCancel(() => running.delete(ctx.address));
      yield* ctx.watch();
    },
    async hold(_: undefined, ctx) {
      running.add(ctx.address);
      await ctx.race(sleep(20_000)).finally(() => running.delete(ctx.address));
    },
  },
);

const stamp =
  (place: string): Middleware =>
  (next) =>
  (ctx, message) => {
    ctx.baggage.set("seen-by", `${ctx.baggage.get("seen-by") ?? ""}/${place}`);
    return next(ctx, message);
  };

const readdress: Middleware = (next) => (ctx, message) =>
  next(ctx, { ...message, address: message.headers.get("readdress") ?? message.address });

export class Counters extends durableEntities({
  services: [counter, brief],
  middleware: { inbound: [stamp("object"), readdress] },
  onError: (error) => void errors.push(String(error)),
  heartbeat: 1000,
}) {
  readonly #instance = crypto.randomUUID();
  readonly #state;

  constructor(state, env) {
    super(state, env);
    this.#state = state;
  }

  override async fetch(request: Request): Promise<Response> {
    if (!request.url.includes("/inspect/")) return super.fetch(request);
    const { sql, maxPages, evict } = await request.json();
    const { storage, id } = this.#state;
    if (evict) this.#state.abort("evicted by a test");
    if (maxPages) storage.sql.setMaxPageCountForTest(maxPages);
    return Response.json({
      instance: this.#instance,
      rows: sql && storage.sql.exec(sql).toArray(),
      alarm: await storage.getAlarm(),
      isRunning: running.has(id.name),
      errors,
    });
  }
}

const dispatcher = new Dispatcher({
  name: "edge",
  services: [mount("counter", objects), mount("brief", objects)],
  middleware: { inbound: [stamp("worker")] },
});

export default new Hono()
  .route("/rpc", toHono(dispatcher, { heartbeat: 1000 }))
  .route("/unbound", toHono(durableObjectOutbound("MISSING")))
  .post("/by-namespace", (c) => toHono(durableObjectOutbound(c.env.COUNTERS)).fetch(c.req.raw))
  .post("/misrouted/:name", (c) => c.env.COUNTERS.getByName(c.req.param("name")).fetch("http://object/", c.req.raw))
  .post("/unnamed", (c) => c.env.COUNTERS.get(c.env.COUNTERS.newUniqueId()).fetch(c.req.raw))
  .post("/inspect/:name", (c) =>
    c.env.COUNTERS.getByName(c.req.param("name"))
      .fetch(c.req.raw)
      .catch((error) => c.json({ thrown: String(error) })),
  )
  .get("/ws", acceptWebSockets(dispatcher))
  .get(
    "/object/:address?",
    durableObjectSockets("COUNTERS", {
      origins: ["https://listed.test"],
      data(c) {
        const user = c.req.query("user");
        if (user === "nobody") throw new DispatchError("unauthenticated", "sign in first");
        return user && { user };
      },
    }),
  );
