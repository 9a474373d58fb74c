import { Hono } from "hono";
import { Dispatcher, entity, service } from "isodispatch";
import { durableEntities, durableObjectSockets } from "isodispatch/cloudflare";
import { honoContext } from "isodispatch/hono";
import { acceptWebSockets } from "isodispatch/websocket";

const files = entity(
  "files",
  { state: () => ({}) },
  {
    upload: (bytes: Uint8Array) => bytes.length,
    // The socket compresses what it can.
    download: (size: number) => new Uint8Array(size).map(() => Math.random() * 256),
    instance: () => instance,
  },
);

let instance: string;

export class Files extends durableEntities({ services: [files], heartbeat: 500 }) {
  constructor(...args) {
    super(...args);
    instance = crypto.randomUUID();
  }
}

/** The local runtime has no cap on subrequests, so this stands in for it: each call counts as four. */
const subrequests = new WeakMap<object, number>();
const arrivals: number[] = [];

const capped = service("capped", {
  note(n: number, ctx) {
    const request = honoContext(ctx);
    subrequests.set(request, (subrequests.get(request) ?? 0) + 4);
    if (subrequests.get(request) > 1000) throw new Error("Too many subrequests");
    arrivals.push(n);
  },
  arrivals: () => arrivals,
});

export default new Hono()
  .get("/ws", acceptWebSockets(new Dispatcher({ name: "edge", services: [capped] })))
  .get("/object", durableObjectSockets("FILES"));
