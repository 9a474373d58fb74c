import type { Env, Context as HonoContext } from "hono";
import { DispatchError, notDelivered } from "../../src/core/index.ts";
import { errorResponse, escapeHeader } from "../../src/http/index.ts";
import { checkOrigins } from "../../src/setup/index.ts";
import { admitUpgrade } from "../websocket/admit.ts";
import type { DurableNamespace } from "./host.ts";
import { objectFinder, objectUrl } from "./object-transport/namespace.ts";
import { socketDataHeader, writeSocketData } from "./socket-data.ts";

/** Who may connect through {@link durableObjectSockets}, and to what. Throw a DispatchError in a function to refuse. */
export interface DurableObjectSocketsOptions<E extends Env = Env> {
  /** Origins other than the server's own whose pages may connect. */
  origins?: readonly string[] | undefined;
  /**
   * The one address that the socket reaches. By default, the route's `:address`, else the query's `address`. A call to
   * any other fails with `permission-denied`.
   */
  address?: ((c: HonoContext<E>) => string | undefined | Promise<string | undefined>) | undefined;
  /** A small JSON value, such as who signed in, that each call of the socket reads with `socketData`. */
  data?: ((c: HonoContext<E>) => unknown) | undefined;
}

/**
 * A Hono handler that hands a WebSocket to the object of one address. Its calls then skip the Worker,
 * so only the middleware given to `durableEntities` sees them.
 */
export function durableObjectSockets<E extends Env = Env>(
  binding: string | DurableNamespace,
  options: DurableObjectSocketsOptions<E> = {},
): (c: HonoContext<E>) => Promise<Response> {
  const find = objectFinder(binding);
  const origins = checkOrigins(options.origins ?? [], "origins");
  const { address = (c) => c.req.param("address") ?? c.req.query("address") } = options;
  return async (c) => {
    try {
      admitUpgrade(c.req.raw, origins);
      const stub = await find(await address(c), () => c.env);
      // A new request, so that no header of the client's can pass for ours.
      const headers: Record<string, string> = { upgrade: "websocket" };
      const data = await options.data?.(c);
      if (data !== undefined) headers[socketDataHeader] = escapeHeader(writeSocketData(data));
      const response = await stub.fetch(objectUrl, { headers }).catch((cause) => {
        throw cause instanceof DispatchError
          ? cause
          : notDelivered("the Durable Object did not take the socket", cause);
      });
      // A fetched response is immutable, and Hono middleware may add headers.
      return new Response(response.body, response);
    } catch (error) {
      // The application's own failures are for Hono's error handler.
      if (!(error instanceof DispatchError)) throw error;
      return errorResponse(error, { form: "plain" });
    }
  };
}
