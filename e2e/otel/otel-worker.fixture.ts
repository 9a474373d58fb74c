import { Hono } from "hono";
import { Dispatcher, entity, mount, service } from "isodispatch";
import { durableEntities, durableObjectOutbound } from "isodispatch/cloudflare";
import { toHono } from "isodispatch/hono";
import { counter } from "../behaviour/entities.ts";
import { tracedAs } from "./otel-sdk.ts";

const object = tracedAs("object");
const worker = tracedAs("worker");

export class Counters extends durableEntities({
  services: [counter, entity("objectSpans", { state: () => ({}) }, { read: () => object.spans() })],
  middleware: { inbound: [object.tracing] },
}) {}

const objects = durableObjectOutbound("COUNTERS");
const dispatcher = new Dispatcher({
  name: "edge",
  services: [service("workerSpans", { read: worker.spans }), mount("counter", objects), mount("objectSpans", objects)],
  middleware: { inbound: [worker.tracing] },
});
export default new Hono().route("/rpc", toHono(dispatcher, { cors: { origins: ["*"] } }));
