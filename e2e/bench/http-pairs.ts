// Each library's echo server as a Hono app, and its client over a given `fetch`. Handlers are async, as real ones are.
import { createClient, createConnectRouter } from "@connectrpc/connect";
import { createFetchHandler } from "@connectrpc/connect/protocol";
import { createConnectTransport } from "@connectrpc/connect-web";
import { createORPCClient } from "@orpc/client";
import { RPCLink } from "@orpc/client/fetch";
import { os } from "@orpc/server";
import { RPCHandler } from "@orpc/server/fetch";
import { createTRPCClient, httpLink } from "@trpc/client";
import { initTRPC } from "@trpc/server";
import { fetchRequestHandler } from "@trpc/server/adapters/fetch";
import { newHttpBatchRpcResponse, newHttpBatchRpcSession, RpcTarget } from "capnweb";
import { Hono } from "hono";
import { client, Dispatcher, service } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import { toHono } from "isodispatch/hono";
import { Store } from "../proto/store_pb.ts";
import type { Echo } from "./measure.ts";

export interface HttpPair {
  app(): Hono;
  client(url: string, fetch: typeof globalThis.fetch): Echo;
}

export class CapnEcho extends RpcTarget {
  async echo(payload) {
    return payload;
  }
}

export const echoDispatcher = (options = {}) =>
  new Dispatcher({ name: "bench", services: [service("echo", { echo: async (payload) => payload })], ...options });

export const orpcRouter = () => ({ echo: os.handler(async ({ input }) => input) });

export function trpcRouter() {
  const t = initTRPC.create();
  return t.router({ echo: t.procedure.input((value) => value).mutation(async ({ input }) => input) });
}

/** Runs `work` with a signal that aborts after `ms`. */
async function withDeadline(ms: number, work) {
  const controller = new AbortController();
  const timer = setTimeout(() => controller.abort(), ms);
  try {
    return await work(controller.signal);
  } finally {
    clearTimeout(timer);
  }
}

export const httpPairs: Record<string, HttpPair> = {
  "bare Hono": {
    app: () => new Hono().post("/rpc", async (c) => c.json(await c.req.json())),
    client: (url, fetch) => async (payload) => {
      const headers = { "content-type": "application/json" };
      return (await fetch(url, { method: "POST", headers, body: JSON.stringify(payload) })).json();
    },
  },
  // Our headers, deadline and signal with no library, and none of the checks.
  "same wire, by hand": {
    app: () =>
      new Hono().post("/rpc", (c) => {
        const [service, procedure, caller, encoding] = ["service", "procedure", "caller", "encoding"].map((name) =>
          c.req.header(`rpc-${name}`),
        );
        if (service !== "echo" || procedure !== "echo" || !caller || encoding !== "superjson") return c.text("", 400);
        return withDeadline(Number(c.req.header("context-ttl-ms")), async () => {
          const headers = { "content-type": "application/superjson", "rpc-status": "success", "rpc-service": service };
          return new Response(JSON.stringify({ json: (await c.req.json()).json }), { headers });
        });
      }),
    client: (url, fetch) => (payload) =>
      withDeadline(30_000, async (signal) => {
        const headers = {
          "content-type": "application/superjson",
          "rpc-caller": "client",
          "rpc-service": "echo",
          "rpc-procedure": "echo",
          "rpc-encoding": "superjson",
          "context-ttl-ms": "30000",
        };
        const response = await fetch(url, { method: "POST", headers, body: JSON.stringify({ json: payload }), signal });
        if (response.headers.get("rpc-status") !== "success") throw new Error(`HTTP ${response.status}`);
        return (await response.json()).json;
      }),
  },
  isodispatch: {
    app: () => new Hono().route("/rpc", toHono(echoDispatcher())),
    client: (url, fetch) => client("echo", fetchOutbound({ url, fetch })).echo,
  },
  oRPC: {
    app() {
      const handler = new RPCHandler(orpcRouter());
      return new Hono().all("/rpc/*", async (c) => (await handler.handle(c.req.raw, { prefix: "/rpc" })).response);
    },
    client(url, fetch) {
      const api = createORPCClient(new RPCLink({ url, fetch: (request) => fetch(request) }));
      return (payload) => api.echo(payload);
    },
  },
  tRPC: {
    app() {
      const router = trpcRouter();
      return new Hono().all("/rpc/*", (c) => fetchRequestHandler({ endpoint: "/rpc", req: c.req.raw, router }));
    },
    client(url, fetch) {
      const api = createTRPCClient({ links: [httpLink({ url, fetch })] });
      return (payload) => api.echo.mutate(payload);
    },
  },
  Connect: {
    app() {
      const [handler] = createConnectRouter()
        .rpc(Store.method.get, async (item) => item)
        .handlers.map(createFetchHandler);
      return new Hono().all("/rpc/*", (c) => handler(c.req.raw));
    },
    client(baseUrl, fetch) {
      const api = createClient(Store, createConnectTransport({ baseUrl, fetch }));
      return async ({ id, text }) => {
        const { key, count } = await api.get({ key: text, count: BigInt(id) });
        return { id: Number(count), text: key };
      };
    },
  },
  "Cap'n Web": {
    app: () => new Hono().post("/rpc", (c) => newHttpBatchRpcResponse(c.req.raw, new CapnEcho())),
    client(url, fetch) {
      // It takes no `fetch` of its own, and each contender has its own process.
      globalThis.fetch = fetch;
      return async (payload) => newHttpBatchRpcSession(url).echo(payload);
    },
  },
};
