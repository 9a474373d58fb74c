// Rooms in Durable Objects, by fetch and by each object's socket.
import { Hono } from "hono";
import { durableEntities, durableObjectOutbound, durableObjectSockets } from "isodispatch/cloudflare";
import { toHono } from "isodispatch/hono";
import { room } from "./room.ts";

export class Rooms extends durableEntities({ services: [room] }) {}

export default new Hono()
  .route("/rpc", toHono(durableObjectOutbound("ROOMS")))
  .get("/rooms/:address", (c, next) => durableObjectSockets("ROOMS", { origins: [c.env.PAGES] })(c, next));
