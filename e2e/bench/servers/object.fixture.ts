// A counter in a Durable Object, as an entity and by hand. Both are behind Hono, and write to SQLite before they reply.
import { Hono } from "hono";
import { Dispatcher, entity, mount } from "isodispatch";
import { durableEntities, durableObjectOutbound, durableObjectSockets } from "isodispatch/cloudflare";
import { toHono } from "isodispatch/hono";

const counter = entity(
  "counter",
  { state: () => ({ total: 0 }) },
  { add: (by: number, ctx) => (ctx.state.total += by) },
);

export class Counters extends durableEntities({ services: [counter] }) {}

export class ByHand {
  readonly #state;

  constructor(state) {
    this.#state = state;
    state.storage.sql.exec("CREATE TABLE IF NOT EXISTS counter (id INTEGER PRIMARY KEY, total INTEGER)");
  }

  #add(by: number): number {
    const upsert = "INSERT INTO counter VALUES (1, ?1) ON CONFLICT DO UPDATE SET total = total + ?1 RETURNING total";
    return this.#state.storage.sql.exec(upsert, by).one().total;
  }

  async fetch(request: Request): Promise<Response> {
    if (request.method === "POST") return Response.json({ json: this.#add((await request.json()).json) });
    const pair = new WebSocketPair();
    this.#state.acceptWebSocket(pair[1]);
    return new Response(null, { status: 101, webSocket: pair[0] });
  }

  webSocketMessage(socket, data: string): void {
    const { id, payload } = JSON.parse(data);
    socket.send(JSON.stringify({ id, payload: this.#add(payload) }));
  }
}

const dispatcher = new Dispatcher({ name: "edge", services: [mount("counter", durableObjectOutbound("COUNTERS"))] });

export default new Hono()
  .route("/rpc", toHono(dispatcher))
  .get("/socket/:address", durableObjectSockets("COUNTERS"))
  .all("/by-hand/:address", (c) => c.env.BY_HAND.getByName(c.req.param("address")).fetch(c.req.raw));
