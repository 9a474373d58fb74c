// Every home's entities in Durable Objects, and a service that lends each object's store to the store suite.
import { Hono } from "hono";
import { Dispatcher, mount, service } from "isodispatch";
import { durableEntities, durableObjectOutbound } from "isodispatch/cloudflare";
import { toHono } from "isodispatch/hono";
import { counter } from "../behaviour/entities.ts";
import { homeServices } from "./entities.ts";

const lender = {
  routes: (host) => service("store", { run: ([method, ...args]) => host.store[method](...args) }).routes(host),
};
const limits = { maxMessageBytes: 2 ** 25, maxHeaderBytes: 2 ** 17 };

export class Homes extends durableEntities({ services: [counter, ...homeServices], onError() {} }) {}
export class Stores extends durableEntities({ services: [lender], limits }) {}

const services = [counter, ...homeServices].map(({ name }) => mount(name, durableObjectOutbound("HOMES")));

export default new Hono()
  .route("/rpc", toHono(new Dispatcher({ name: "edge", services })))
  .route("/stores", toHono(durableObjectOutbound("STORES", { limits })));
