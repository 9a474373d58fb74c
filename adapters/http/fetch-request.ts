import { type Context, DispatchError } from "../../src/core/index.ts";
import { fetchEventKey } from "../../src/http/index.ts";
import { honoKey } from "../hono/host.ts";

/** The Request that brought a call to `toFetchHandler` or Hono, for its URL and headers. Its body has been read. */
export function fetchRequest(ctx: Context): Request {
  const request = ctx.get(honoKey)?.req.raw ?? ctx.get(fetchEventKey)?.request;
  if (request) return request;
  throw new DispatchError("failed-precondition", "this call came through neither toFetchHandler nor Hono");
}
