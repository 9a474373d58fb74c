export { acceptBatches, type Batches } from "../../src/http/accept-batches.ts";
export { type CorsOptions, corsHeaders } from "../../src/http/cors.ts";
export { honoContext } from "./hono-context.ts";
export { type ToHonoOptions, toHono } from "./to-hono.ts";
