import { Hono } from "hono";
import { Dispatcher, service } from "isodispatch";
import { toHono } from "isodispatch/hono";

const echo = service("echo", { echo: (text: string) => text });
export default new Hono().route("/rpc", toHono(new Dispatcher({ name: "edge", services: [echo] })));
