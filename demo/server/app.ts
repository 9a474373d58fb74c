import { Hono } from "hono";
import { type Dest, Dispatcher, mount } from "isodispatch";
import { toHono } from "isodispatch/hono";
import { acceptWebSockets } from "isodispatch/websocket";
import { greeterIn } from "../services/greeter.ts";
import { reportsOf } from "../services/reports.ts";

/** The server on any runtime. Only the home of the entities differs. */
export function createApp(home: Dest) {
  const services = [mount("checklist", home), reportsOf(home), greeterIn(navigator.userAgent)];
  const dispatcher = new Dispatcher({ name: "edge", services });
  return new Hono().route("/rpc", toHono(dispatcher)).get("/ws", acceptWebSockets(dispatcher));
}
