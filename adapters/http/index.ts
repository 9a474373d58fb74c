export { acceptBatches, type Batches, type CorsOptions, corsHeaders } from "../../src/http/index.ts";
export type { CookieOptions } from "./cookie-text.ts";
export { type Cookies, cookies, withCookies } from "./cookies.ts";
export { fetchRequest } from "./fetch-request.ts";
export type { HttpHandlerOptions } from "./options.ts";
export { type FetchHandler, toFetchHandler } from "./to-fetch-handler.ts";
