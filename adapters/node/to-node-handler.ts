import type { IncomingMessage, ServerResponse } from "node:http";
import type { Dest } from "../../src/core/index.ts";
import { checkHandler, type HttpHandlerOptions } from "../http/options.ts";
import { nodeServer } from "./node-server.ts";
import { NodeRequest } from "./request.ts";
import { type FastifyReply, FastifyResponder, NodeResponder } from "./response.ts";

/** A listener for `createServer`, middleware for Express, and a route's handler for Fastify. It never rejects. */
export type NodeHandler = (
  request: IncomingMessage | { readonly raw: IncomingMessage },
  response: ServerResponse | { readonly raw: ServerResponse },
) => Promise<void>;

/**
 * Serves a Dest from Node's own request and response, under any path: `app.use("/rpc", toNodeHandler(dispatcher))`.
 * Headers that earlier middleware has set reach every response, and Fastify's hooks run. Streams are marked
 * `no-transform` and flushed after each item, so `compression` does not hold them back.
 *
 * It is fastest when it reads the body itself. Behind a parser it uses the bytes in `body` or `rawBody`, or rebuilds
 * them from text or JSON. What may not be as sent, such as a number beyond 2^53, binary data read as text or a
 * reviver's Date, fails as `internal`, with the reason `body-parsed`. `express.json()` leaves the calls of `client`
 * alone. Unless given `strict: false` it refuses JSON that is no object or array, and Fastify's parser refuses an empty
 * body.
 */
export function toNodeHandler(dest: Dest, options: HttpHandlerOptions = {}): NodeHandler {
  checkHandler("toNodeHandler", dest, options);
  const serve = nodeServer(dest, options);
  return (given, response) => {
    const responder =
      "setHeader" in response ? new NodeResponder(response) : new FastifyResponder(response as FastifyReply);
    return serve(new NodeRequest("pipe" in given ? given : given.raw, given, responder));
  };
}
