import { Hono } from "hono";
import { durableEntities, durableObjectOutbound, durableObjectSockets } from "isodispatch/cloudflare";
import { toHono } from "isodispatch/hono";
import { room } from "./room.ts";

export class Rooms extends durableEntities({ services: [room] }) {}

export default new Hono()
  .route("/rpc", toHono(durableObjectOutbound("ROOMS")))
  .get("/object/:address", durableObjectSockets("ROOMS"));
