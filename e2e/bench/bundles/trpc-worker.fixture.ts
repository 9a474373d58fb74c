import { initTRPC } from "@trpc/server";
import { fetchRequestHandler } from "@trpc/server/adapters/fetch";
import { Hono } from "hono";

const t = initTRPC.create();
const router = t.router({ echo: t.procedure.input((value) => value).mutation(({ input }) => input) });
export default new Hono().all("/rpc/*", (c) => fetchRequestHandler({ endpoint: "/rpc", req: c.req.raw, router }));
