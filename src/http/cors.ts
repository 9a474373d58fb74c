import { DispatchError, quote } from "../core/index.ts";
import { checkOrigins } from "../setup/index.ts";
import type { HeaderWriter, HttpRequest, HttpResponse } from "./exchange.ts";
import { fieldHeaders } from "./wire.ts";
import { errorAnswer } from "./write-response.ts";

/** Which other origins may call. A browser may cache a preflight for a day. */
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

type RequestHeaders = HttpRequest["headers"];

/** The two things that a server does for other origins. */
export interface CorsPolicy {
  /** Answers an OPTIONS request. */
  preflight(request: RequestHeaders): Promise<HttpResponse> | HttpResponse;
  /** Lets the caller's origin read any response, a preflight's too. A handler may set any header, so all are exposed. */
  allow(request: RequestHeaders, response: HeaderWriter): void;
}

export function corsPolicy({ origins, credentials }: CorsOptions): CorsPolicy {
  checkOrigins(origins, "cors.origins");
  if (credentials && origins.includes("*")) {
    throw new DispatchError(
      "invalid-argument",
      'cors.origins cannot hold "*" with credentials: any site could act as your users',
    );
  }
  const isAllowed = (origin: string | null): origin is string =>
    origin !== null && (origins.includes(origin) || origins.includes("*"));
  return {
    preflight(request) {
      const origin = request.get("origin");
      if (!isAllowed(origin)) {
        const refusal = new DispatchError("permission-denied", `origin ${quote(origin ?? "")} is not in cors.origins`);
        return errorAnswer(refusal, { form: "plain" });
      }
      const headers = {
        "access-control-allow-methods": "POST",
        "access-control-allow-headers": request.get("access-control-request-headers") ?? "",
        "access-control-max-age": "86400",
        vary: "access-control-request-headers",
      };
      return { status: 204, headers, body: null };
    },
    allow(request, response) {
      const origin = request.get("origin");
      if (isAllowed(origin)) {
        response.set("access-control-expose-headers", [...response.keys()].join(", "));
        response.set("access-control-allow-origin", origin);
        if (credentials) response.set("access-control-allow-credentials", "true");
      }
      response.append("vary", "origin");
    },
  };
}
