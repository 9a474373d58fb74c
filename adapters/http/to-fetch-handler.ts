import { Context, type Dest } from "../../src/core/index.ts";
import {
  type CookieJar,
  cookieJarKey,
  corsPolicy,
  type FetchEvent,
  fetchEventKey,
  fromRequest,
  httpServer,
  sendCookies,
  toResponse,
} from "../../src/http/index.ts";
import { type BunServer, type Execution, keptAliveContext, liftIdleTimeout, restoreIdleTimeout } from "./host.ts";
import { checkHandler, type HttpHandlerOptions } from "./options.ts";
import { callerSignal } from "./patient-signal.ts";

/**
 * Hand it all that your platform gives you: a Worker's bindings and execution context, or Bun's server, whose idle
 * timeout it lifts for each call. Code that needs the body first must read `request.clone()`.
 */
export type FetchHandler = (request: Request, env?: unknown, execution?: unknown) => Promise<Response>;

/** Only a platform that has `waitUntil` has bindings. Next, Deno and Bun put other things in their place. */
function eventOf(request: Request, env: unknown, execution: Partial<Execution> | undefined): FetchEvent {
  return execution?.waitUntil ? { request, env, execution: execution as Execution } : { request };
}

/** Serves a Dest from standard Requests, under any path: `export default { fetch: toFetchHandler(dispatcher) }`. */
export function toFetchHandler(dest: Dest, options: HttpHandlerOptions = {}): FetchHandler {
  checkHandler("toFetchHandler", dest, options);
  const serve = httpServer(dest, options);
  const cors = options.cors && corsPolicy(options.cors);

  return async (request, env, execution) => {
    const { headers } = request;
    const event = eventOf(request, env, execution as Execution | undefined);
    const jar: CookieJar = { headers, state: "open" };
    const call = fromRequest(request, (given) =>
      (event.execution ? keptAliveContext(event.execution, false, given) : new Context(given))
        .set(fetchEventKey, event)
        .set(cookieJarKey, jar),
    );
    call.signal = (isLoneCall) => callerSignal(request, env, isLoneCall);
    const bun = "Bun" in globalThis ? (env as BunServer | undefined) : undefined;
    liftIdleTimeout(bun, request);
    const response = toResponse(await (cors && request.method === "OPTIONS" ? cors.preflight(headers) : serve(call)));
    restoreIdleTimeout(bun, request, response);
    cors?.allow(headers, response.headers);
    sendCookies(jar, response);
    return response;
  };
}
