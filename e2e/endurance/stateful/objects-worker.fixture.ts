import { Hono } from "hono";
import { Dispatcher, mount, service } from "isodispatch";
import { durableEntities, durableObjectOutbound, durableObjectSockets } from "isodispatch/cloudflare";
import { toHono } from "isodispatch/hono";
import { shutHere } from "./support.ts";
import { tally } from "./tally.ts";

export class Tallies extends durableEntities({ services: [tally, service("gate", { shut: shutHere })] }) {
  readonly #sql;
  readonly #instance = Math.random();

  constructor(state, env) {
    super(state, env);
    this.#sql = state.storage.sql;
  }

  override async fetch(request: Request): Promise<Response> {
    if (!request.url.includes("/stored/")) return super.fetch(request);
    const count = (table: string) => this.#sql.exec(`SELECT count(*) AS n FROM isodispatch_${table}`).one().n;
    const ids = count("short_calls") + count("calls");
    return Response.json({ instance: this.#instance, ids, rows: count("rows"), bytes: this.#sql.databaseSize });
  }
}

const edge = new Dispatcher({ name: "edge", services: [mount("tally", durableObjectOutbound("TALLIES"))] });

export default new Hono()
  .route("/rpc", toHono(edge))
  .get("/socket/:address", durableObjectSockets("TALLIES"))
  .get("/stored/:address", (c) => c.env.TALLIES.getByName(c.req.param("address")).fetch(c.req.raw));
