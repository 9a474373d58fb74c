import type { MiddlewareHandler } from "hono";
import { DispatchError, quote } from "../../src/core/errors.ts";
import { fieldHeaders } from "../../src/http/wire.ts";
import { checkOrigins } from "../../src/setup/origins.ts";
import { errorResponse } from "./response.ts";

/** Which other origins may call. */
export interface CorsOptions {
  /** Such as `https://app.example.com`, or `*` for all. */
  origins: readonly string[];
  /** Allows cookies. It cannot go with `*`. */
  credentials?: boolean | undefined;
}

/** For CORS set up elsewhere, as at a gateway. Add `rpc-header-<name>` for each header of your own. */
export function corsHeaders(): { allow: string[]; expose: string[] } {
  return {
    allow: [
      "content-type",
      "authorization",
      "baggage",
      "traceparent",
      "tracestate",
      "context-ttl-ms",
      "rpc-caller",
      "rpc-service",
      "rpc-procedure",
      "rpc-encoding",
      "rpc-kind",
      "rpc-batch",
      "content-encoding",
      "rpc-accept-compression",
      "rpc-accepts-both-response-error",
      "rpc-header-isodispatch-attempt",
      ...Object.values(fieldHeaders),
    ],
    expose: [
      "rpc-status",
      "rpc-service",
      "rpc-error-code",
      "rpc-error-name",
      "rpc-error-message",
      "rpc-both-response-error",
      "grpc-status-details-bin",
      "retry-after",
      "rpc-compression",
      "rpc-header-isodispatch-outage",
    ],
  };
}

/** Hono's own middleware needs a fixed list of headers to expose, and a handler may set any. */
export function cors({ origins, credentials }: CorsOptions): MiddlewareHandler {
  checkOrigins(origins, "cors.origins");
  if (credentials && origins.includes("*")) {
    throw new DispatchError(
      "invalid-argument",
      'cors.origins cannot hold "*" with credentials: any site could act as your users',
    );
  }
  return async (c, next) => {
    const origin = c.req.header("origin");
    const isAllowed = origin !== undefined && (origins.includes(origin) || origins.includes("*"));
    if (c.req.method !== "OPTIONS") await next();
    else if (!isAllowed)
      c.res = await errorResponse(
        new DispatchError("permission-denied", `origin ${quote(origin ?? "")} is not in cors.origins`),
        { form: "plain" },
      );
    else {
      c.res = new Response(null, {
        status: 204,
        headers: {
          "access-control-allow-methods": "POST",
          "access-control-allow-headers": c.req.header("access-control-request-headers") ?? "",
          "access-control-max-age": "86400",
          vary: "access-control-request-headers",
        },
      });
    }
    if (c.res.status === 101) return;
    const { headers } = c.res;
    if (isAllowed) {
      headers.set("access-control-expose-headers", [...headers.keys()].join(", "));
      headers.set("access-control-allow-origin", origin);
      if (credentials) headers.set("access-control-allow-credentials", "true");
    }
    headers.append("vary", "origin");
  };
}
