import { Hono } from "hono";

export default new Hono().post("/rpc", async (c) => c.json(await c.req.json()));
