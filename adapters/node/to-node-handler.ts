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

/** Serves a Dest from Node's own request and response, under any path: `app.use("/rpc", toNodeHandler(dispatcher))`. */
export function toNodeHandler(dest: Dest, options: HttpHandlerOptions = {}): NodeHandler {
  checkHandler("toNodeHandler", dest, options);
  const serve = nodeServer(dest, options);
  return (given, response) => {
    const responder =
      "setHeader" in response ? new NodeResponder(response) : new FastifyResponder(response as FastifyReply);
    return serve(new NodeRequest("pipe" in given ? given : given.raw, given, responder));
  };
}
