import { DispatchError, quote } from "../../src/core/index.ts";

/**
 * Throws unless the request is a WebSocket upgrade that may go on. CORS does not cover WebSockets, so without this
 * check any site could connect with a visitor's cookies. Clients outside browsers send no origin.
 */
export function admitUpgrade(request: Request, origins: readonly string[]): void {
  if (request.headers.get("upgrade")?.toLowerCase() !== "websocket")
    throw new DispatchError("invalid-argument", "expected a WebSocket upgrade");
  const origin = request.headers.get("origin");
  if (origin === null || origins.includes(origin) || origins.includes("*")) return;
  // Behind a proxy that ends TLS, the request's scheme is not the page's. The reverse is never our own page.
  const { host, protocol } = new URL(request.url);
  if (origin === `https://${host}` || (origin === `http://${host}` && protocol !== "https:" && protocol !== "wss:"))
    return;
  throw new DispatchError("permission-denied", `origin ${quote(origin)} is not among the WebSocket's origins`);
}
