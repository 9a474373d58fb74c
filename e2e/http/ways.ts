// One server, and each way of calling it over HTTP.
import { Hono } from "hono";
import {
  type Context,
  client,
  DispatchError,
  Dispatcher,
  type DispatcherOptions,
  procedure,
  service,
} from "isodispatch";
import { connectOutbound } from "isodispatch/connect";
import { toConnect } from "isodispatch/connect/hono";
import { batchingFetchOutbound, type FetchOutboundOptions, fetchOutbound, viaGet } from "isodispatch/fetch";
import { acceptBatches, toHono } from "isodispatch/hono";
import { protoClient, protoService } from "isodispatch/protobuf";
import { Store } from "../proto/store_pb.ts";

export type Handle = (text: string, ctx: Context) => string | Promise<string>;

/** Each procedure answers with `handle`'s result, or fails if the text is "fail". */
export function echoing(handle: Handle = (text) => text, options: Partial<DispatcherOptions> = {}): Dispatcher {
  const answer = async (text: string, ctx: Context) => {
    const result = await handle(text, ctx);
    if (text === "fail") throw new DispatchError("aborted", "it failed");
    return result;
  };
  const echo = service("echo", {
    one: procedure({ readOnly: true }, answer),
    async *many(text: string, ctx) {
      yield await answer(text, ctx);
    },
  });
  const store = protoService("store", Store, {
    get: async ({ key }, ctx) => ({ key: await answer(key, ctx) }),
    async *list({ key }, ctx) {
      yield { key: await answer(key, ctx) };
    },
  } as never);
  return new Dispatcher({ name: "d", services: [echo, store], ...options });
}

export function routes(handle?: Handle): Hono {
  const dispatcher = echoing(handle);
  return new Hono().route("/", toConnect(dispatcher)).route("/", toHono(dispatcher, { batches: acceptBatches() }));
}

async function only<T>(items: AsyncIterable<T>): Promise<T> {
  const all: T[] = [];
  for await (const item of items) all.push(item);
  return all[0];
}

type Way = (options: FetchOutboundOptions) => (text: string, call?: object) => Promise<string>;

export const ways: Record<string, Way> = {
  POST: (options) => client("echo", fetchOutbound(options)).one,
  GET: (options) =>
    client("echo", fetchOutbound({ ...options, fetch: viaGet(["echo.one"], options.fetch as never) })).one,
  batch: (options) => client("echo", batchingFetchOutbound(options)).one,
  stream: (options) => (text, call) => only(client("echo", fetchOutbound(options)).many.stream(text, call)),
  Connect: (options) => async (key, call) =>
    (await protoClient("store", Store, connectOutbound(options)).get({ key }, call)).key,
  "gRPC-Web": (options) => async (key, call) =>
    (await protoClient("store", Store, connectOutbound({ ...options, protocol: "grpc-web" })).get({ key }, call)).key,
  "Connect stream": (options) => async (key, call) =>
    (await only(protoClient("store", Store, connectOutbound(options)).list.stream({ key }, call))).key,
};

export const wayNames = Object.keys(ways);
/** Those that every server takes. */
export const ownWayNames = ["POST", "GET", "batch", "stream"];
