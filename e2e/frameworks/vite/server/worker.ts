import { Hono } from "hono";
import { Dispatcher, type Middleware, mount, withMiddleware } from "isodispatch";
import { durableEntities, durableObjectOutbound } from "isodispatch/cloudflare";
import { toHono } from "isodispatch/hono";
import { cookies } from "isodispatch/http";
import { acceptWebSockets } from "isodispatch/websocket";
import { account, room } from "./services.ts";

export class Rooms extends durableEntities({ services: [room] }) {}

// Cookies do not reach a Durable Object, and headers do.
const passSession: Middleware = (next) => (ctx, message) => {
  message.headers.set("session", cookies(ctx).get("session") ?? "");
  return next(ctx, message);
};

const rooms = mount("room", withMiddleware(durableObjectOutbound("ROOMS"), [passSession]));
const dispatcher = new Dispatcher({ name: "edge", services: [account, rooms] });

export default new Hono().route("/rpc", toHono(dispatcher)).get("/ws", acceptWebSockets(dispatcher));
