export { acceptBatches, type Batches, type CorsOptions, corsHeaders } from "../../src/http/index.ts";
export { honoContext } from "./hono-context.ts";
export { type ToHonoOptions, toHono } from "./to-hono.ts";
