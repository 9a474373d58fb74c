import type { Dest } from "../../src/core/index.ts";
import { corsPolicy, type HttpResponse, httpServer, sendCookies } from "../../src/http/index.ts";
import type { HttpHandlerOptions } from "../http/options.ts";
import type { NodeRequest } from "./request.ts";
import { NodeResponder, type Responder } from "./response.ts";

function addHeaders(responder: Responder, headers: Record<string, string>): void {
  // The application's own CORS middleware would hide a failure's code from the page, and the call's headers.
  if (responder.get("access-control-allow-origin"))
    responder.append("access-control-expose-headers", Object.keys(headers).join(", "));
  for (const name in headers) responder[name === "vary" ? "append" : "set"](name, headers[name] as string);
}

/** Writes a response in one step, which is much faster, if ours are to be its only headers. */
function sendAtOnce({ responder, jar }: NodeRequest, { status, headers, body }: HttpResponse): boolean {
  const isWhole = typeof body === "string" || body instanceof Uint8Array;
  if (!isWhole || jar.outgoing || jar.wasRead || !(responder instanceof NodeResponder) || responder.keys().length)
    return false;
  jar.state = "sent";
  headers["content-length"] = String(Buffer.byteLength(body));
  responder.raw.writeHead(status, headers).end(body);
  return true;
}

/** Answers requests on Node's own objects. It never rejects. */
export function nodeServer(dest: Dest, options: HttpHandlerOptions): (request: NodeRequest) => Promise<void> {
  const serve = httpServer(dest, options);
  const cors = options.cors && corsPolicy(options.cors);

  return async (request) => {
    // Node's parser goes on to the body once its listeners have returned, and a body that is here needs no waiting for.
    await undefined;
    const isPreflight = cors && request.method === "OPTIONS";
    const response = await (isPreflight ? cors.preflight(request.headers) : serve(request));
    const { status, headers, body } = response;
    const { responder, jar } = request;
    const { raw } = responder;
    try {
      // Middleware with a timeout may have answered meanwhile.
      if (!raw.headersSent && !raw.destroyed) {
        request.beforeAnswer?.(headers);
        if (!cors && sendAtOnce(request, response)) return;
        addHeaders(responder, headers);
        cors?.allow(request.headers, responder);
        sendCookies(jar, { headers: responder });
        return await responder.send(status, body);
      }
    } catch (error) {
      console.error("isodispatch: could not send a response:", error);
      raw.destroy();
    }
    jar.state = "sent";
    if (body instanceof ReadableStream) await body.cancel().catch(() => {});
  };
}
