import { Hono } from "hono";
import { Dispatcher, mount } from "isodispatch";
import { durableEntities, durableObjectOutbound } from "isodispatch/cloudflare";
import { toHono } from "isodispatch/hono";
import { counter } from "../behaviour/entities.ts";
import { jobs } from "../behaviour/jobs.ts";

export class Counters extends durableEntities({ services: [counter] }) {}

const dispatcher = new Dispatcher({
  name: "edge",
  services: [jobs, mount("counter", durableObjectOutbound("COUNTERS"))],
});
export default new Hono().route("/rpc", toHono(dispatcher, { cors: { origins: ["*"] } }));
