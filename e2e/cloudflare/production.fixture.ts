// Acts out on local workerd what only Cloudflare's network does: overload, and an object that moves.
import { Hono } from "hono";
import { client, Dispatcher, entity, mount, procedure, service } from "isodispatch";
import { durableEntities, durableObjectOutbound, durableObjectSockets } from "isodispatch/cloudflare";
import { acceptBatches, toHono } from "isodispatch/hono";
import { acceptWebSockets } from "isodispatch/websocket";
import { sleep } from "../behaviour/check.ts";

const reports: { label: string; code: string; reason: string; message: string; at: number }[] = [];
const onError = ({ code, reason, message }, call) =>
  void reports.push({ label: call.headers.get("label"), code, reason, message, at: Date.now() });

export const tally = entity(
  "tally",
  { state: () => ({ total: 0 }) },
  {
    add: (by: number, ctx) => (ctx.state.total += by),
    read: procedure({ readOnly: true }, (_, ctx) => ctx.state.total),
  },
);

export const slow = service("slow", {
  work: (ms: number) => sleep(ms),
  leaveBehind: (ms: number, ctx) => ctx.waitUntil(sleep(ms)),
  async *stayOpen(ms: number, ctx) {
    ctx.waitUntil(client<typeof slow>("slow", edge).work.send(ms, { ctx, headers: { label: "stream" } }));
    yield "open";
    await ctx.race(sleep(ms));
  },
});

const Instance = durableEntities({ services: [tally, slow], heartbeat: 200, onError });

/** The same storage, which throws on each use once `hasMoved` says so. */
function storageOf(real, hasMoved: () => boolean) {
  const guard =
    (owner, name: string) =>
    (...args: unknown[]) => {
      if (hasMoved()) throw new Error("the object is no longer here");
      return owner[name](...args);
    };
  const methods = ["transactionSync", "getAlarm", "setAlarm", "deleteAll"].map((name) => [name, guard(real, name)]);
  return { ...Object.fromEntries(methods), sql: { exec: guard(real.sql, "exec") }, kv: real.kv };
}

/** New requests go to the newest instance, and each socket stays with the instance that took it. */
export class Tallies {
  readonly #state;
  readonly #env;
  readonly #owners = new Map();
  readonly #birth = crypto.randomUUID();
  #current;

  constructor(state, env) {
    this.#state = state;
    this.#env = env;
    this.#renew();
  }

  #renew(): void {
    const state = this.#state;
    const current = { hasMoved: false, instance: undefined };
    const acceptWebSocket = (socket) => {
      this.#owners.set(socket, current);
      state.acceptWebSocket(socket);
    };
    const storage = storageOf(state.storage, () => current.hasMoved);
    const waitUntil = (work) => state.waitUntil(work);
    current.instance = new Instance({ id: state.id, storage, acceptWebSocket, waitUntil }, this.#env);
    this.#current = current;
  }

  fetch(request: Request) {
    const action = new URL(request.url).searchParams.get("action");
    if (!action) return this.#current.instance.fetch(request);
    // A development server reloads the class and leaves the old instance its storage.
    if (action === "move") this.#current.hasMoved = true;
    if (action === "reload") this.#owners.clear();
    if (action !== "look") this.#renew();
    const tables = this.#state.storage.sql.exec("SELECT name FROM sqlite_master WHERE name GLOB 'isodispatch*'");
    return Response.json({ birth: this.#birth, tables: tables.toArray() });
  }

  alarm() {
    return this.#current.instance.alarm();
  }

  #ownerOf(socket) {
    return (this.#owners.get(socket) ?? this.#current).instance;
  }

  webSocketMessage(socket, data) {
    this.#ownerOf(socket).webSocketMessage(socket, data);
  }

  webSocketClose(socket, code) {
    this.#ownerOf(socket).webSocketClose(socket, code);
  }
}

export class Plain extends durableEntities({ services: [tally] }) {
  readonly #name;

  constructor(state, env) {
    super(state, env);
    this.#name = state.id.name ?? null;
  }

  override async fetch(request: Request): Promise<Response> {
    return request.url.endsWith("/name") ? Response.json(this.#name) : super.fetch(request);
  }
}

/** The same class with no binding, which only `ctx.exports` reaches. */
export class Unbound extends Plain {}

const stubCalls: Record<string, number> = {};

/** Its stubs throw an error that has the flags which the address lists. */
const failing = {
  getByName: (name: string) => ({
    async fetch() {
      stubCalls[name] = (stubCalls[name] ?? 0) + 1;
      const flags = name.split("+").map((flag) => [flag, true]);
      throw Object.assign(new Error("the stub's own words"), Object.fromEntries(flags));
    },
  }),
};

const objects = durableObjectOutbound("TALLIES");
const edge = new Dispatcher({ name: "edge", services: [slow, mount("tally", objects)], onError });
const namespaceOf = (c) => c.env[c.req.param("namespace")] ?? c.executionCtx.exports[c.req.param("namespace")];
const byId = (c) =>
  namespaceOf(c).get(namespaceOf(c).idFromString(String(namespaceOf(c).idFromName(c.req.param("name")))));

export default new Hono()
  .route("/rpc", toHono(edge, { batches: acceptBatches() }))
  .route("/objects", toHono(objects))
  .route("/failing", toHono(durableObjectOutbound(failing)))
  .get("/ws", acceptWebSockets(edge))
  .get("/object/:address", durableObjectSockets("TALLIES"))
  .get("/failing-object/:address", durableObjectSockets(failing))
  .get("/act/:name", (c) => c.env.TALLIES.getByName(c.req.param("name")).fetch(c.req.raw))
  .get("/by-id/:namespace/:name", (c) => byId(c).fetch("http://object/name"))
  .post("/by-id/:namespace/:name", (c) => byId(c).fetch("http://object/", c.req.raw))
  .post("/by-name/:namespace", (c) => toHono(durableObjectOutbound(namespaceOf(c))).fetch(c.req.raw))
  .get("/stub-calls", (c) => c.json(stubCalls))
  .get("/reports", (c) => c.json(reports));
