import { Hono } from "hono";
import { durableEntities, durableObjectOutbound } from "isodispatch/cloudflare";
import { toHono } from "isodispatch/hono";
import { counter } from "../behaviour/entities.ts";
import { register } from "./own-types.ts";

register();

export class Counters extends durableEntities({ services: [counter] }) {}

export default new Hono().route("/rpc", toHono(durableObjectOutbound("COUNTERS")));
