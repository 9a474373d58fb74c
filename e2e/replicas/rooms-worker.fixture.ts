// Rooms in Durable Objects, by fetch and by each object's socket.
import { Hono } from "hono";
import { HeaderMap, type Middleware } from "isodispatch";
import { durableEntities, durableObjectOutbound, durableObjectSockets } from "isodispatch/cloudflare";
import { toHono } from "isodispatch/hono";
import { room } from "./room.ts";

/** Each object's instances so far, and the users whose sign-in has ended. Both outlast hibernation. */
const instances = new Map<string, number>();
const signedOut = new Set<string>();

const checkSession: Middleware = (next) => (ctx, message) =>
  next(ctx, signedOut.has(message.headers.get("user")) ? { ...message, headers: new HeaderMap() } : message);

export class Rooms extends durableEntities({ services: [room], middleware: { inbound: [checkSession] } }) {
  constructor(state, env) {
    super(state, env);
    instances.set(String(state.id), (instances.get(String(state.id)) ?? 0) + 1);
  }
}

export default new Hono()
  .get("/instances/:address", (c) => c.json(instances.get(String(c.env.ROOMS.idFromName(c.req.param("address")))) ?? 0))
  .post("/sign-out/:user", (c) => c.json(signedOut.add(c.req.param("user")).size))
  .route("/rpc", toHono(durableObjectOutbound("ROOMS")))
  .get("/rooms/:address", (c, next) => durableObjectSockets("ROOMS", { origins: [c.env.PAGES] })(c, next));
