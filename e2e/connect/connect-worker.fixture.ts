import { Hono } from "hono";
import { DispatchError, Dispatcher, type Middleware, service } from "isodispatch";
import { gzip } from "isodispatch/compression";
import { toConnect } from "isodispatch/connect/hono";
import { honoContext, toHono } from "isodispatch/hono";
import { protoService } from "isodispatch/protobuf";
import { store } from "../behaviour/proto-service.ts";
import { Store } from "../proto/store_pb.ts";

const events: string[] = [];

/** Refuses a bad token, and answers with what it saw of the call. */
const witness: Middleware = (next) => (ctx, message) => {
  if (message.headers.get("token") === "bad")
    throw new DispatchError("unauthenticated", "bad token", { reason: "token" });
  const { GREETING } = honoContext<{ Bindings: { GREETING: string } }>(ctx).env;
  const seen = [message.transport, message.headers.get("token"), ctx.baggage.get("user"), GREETING];
  ctx.responseHeaders.merge({ seen: seen.join(), "time-left": String(ctx.timeLeft), "trailer-last": "word" });
  return next(ctx, message);
};

/** The same descriptor under a second name, which `rpc-service` selects. */
const slow = protoService("slow", Store, {
  get: (_, ctx) => ctx.race(new Promise(() => {})),
  async put({ key }) {
    await new Promise((resolve) => setTimeout(resolve, 100));
    events.push(key);
    return {};
  },
  async *list({ key }) {
    try {
      for (;;) yield await new Promise<object>((resolve) => setTimeout(resolve, 10, {}));
    } finally {
      events.push(key);
    }
  },
});

const dispatcher = new Dispatcher({
  name: "edge",
  services: [store, slow, service("log", { read: () => events })],
  middleware: { inbound: [witness] },
  limits: { maxMessageBytes: 50_000 },
});
const options = { cors: { origins: ["*"] }, compressors: [gzip] };

export default new Hono().route("/rpc", toConnect(dispatcher, options)).route("/rpc", toHono(dispatcher, options));
