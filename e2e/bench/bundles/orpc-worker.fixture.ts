import { os } from "@orpc/server";
import { RPCHandler } from "@orpc/server/fetch";
import { Hono } from "hono";

const handler = new RPCHandler({ echo: os.handler(({ input }) => input) });
export default new Hono().all("/rpc/*", async (c) => (await handler.handle(c.req.raw, { prefix: "/rpc" })).response);
