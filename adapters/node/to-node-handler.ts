import type { IncomingMessage, ServerResponse } from "node:http";
import type { Dest } from "../../src/core/index.ts";
import { corsPolicy, httpServer, sendCookies } from "../../src/http/index.ts";
import { checkHandler, type HttpHandlerOptions } from "../http/options.ts";
import { NodeRequest } from "./request.ts";
import { type FastifyReply, FastifyResponder, NodeResponder, type Responder } from "./response.ts";

/** A listener for `createServer`, middleware for Express, and a route's handler for Fastify. It never rejects. */
export type NodeHandler = (
  request: IncomingMessage | { readonly raw: IncomingMessage },
  response: ServerResponse | { readonly raw: ServerResponse },
) => Promise<void>;

function addHeaders(responder: Responder, headers: Record<string, string>): void {
  // The application's own CORS middleware would hide a failure's code from the page, and the call's headers.
  if (responder.get("access-control-allow-origin"))
    responder.append("access-control-expose-headers", Object.keys(headers).join(", "));
  for (const name in headers) responder[name === "vary" ? "append" : "set"](name, headers[name] as string);
}

/** Serves a Dest from Node's own request and response, under any path: `app.use("/rpc", toNodeHandler(dispatcher))`. */
export function toNodeHandler(dest: Dest, options: HttpHandlerOptions = {}): NodeHandler {
  checkHandler("toNodeHandler", dest, options);
  const serve = httpServer(dest, options);
  const cors = options.cors && corsPolicy(options.cors);

  return async (given, response) => {
    const responder =
      "setHeader" in response ? new NodeResponder(response) : new FastifyResponder(response as FastifyReply);
    const request = new NodeRequest("pipe" in given ? given : given.raw, given, responder);
    const isPreflight = cors && request.method === "OPTIONS";
    const { status, headers, body } = await (isPreflight ? cors.preflight(request.headers) : serve(request));
    const { raw } = responder;
    try {
      // Middleware with a timeout may have answered meanwhile.
      if (!raw.headersSent && !raw.destroyed) {
        addHeaders(responder, headers);
        cors?.allow(request.headers, responder);
        sendCookies(request.jar, responder);
        return await responder.send(status, body);
      }
    } catch (error) {
      console.error("isodispatch: toNodeHandler could not send a response:", error);
      raw.destroy();
    }
    request.jar.state = "sent";
    if (body instanceof ReadableStream) await body.cancel().catch(() => {});
  };
}
