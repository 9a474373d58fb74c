import type { CallKind, Context, HeaderMap, Message } from "../core/index.ts";
import { escapeHeader, formatBaggage } from "./header-text.ts";
import { writeJaegerBaggage } from "./jaeger.ts";
import { fieldHeaders, headerPrefix, travelsBare, writeCallHeaders } from "./wire.ts";

/** An outbound's own headers, as call headers and also under their own names. */
export function commonHeaders(common: HeaderMap | undefined): Record<string, string> {
  const headers: Record<string, string> = {};
  for (const [name, value] of common ?? []) {
    headers[name] = escapeHeader(value);
    // The server reads `authorization` as it is, which spares a second copy of a long token.
    if (name !== "authorization" && !travelsBare(name) && !name.startsWith(headerPrefix))
      headers[headerPrefix + name] = escapeHeader(value);
  }
  return headers;
}

/** The headers of a call. */
export function requestHeaders(
  ctx: Context,
  message: Message,
  kind: CallKind,
  common: HeaderMap | undefined,
): Record<string, string> {
  const headers = commonHeaders(common);
  headers["content-type"] = message.body.files ? "application/octet-stream" : message.body.contentType;
  headers["rpc-caller"] = escapeHeader(message.caller);
  headers["rpc-service"] = escapeHeader(message.service);
  headers["rpc-procedure"] = escapeHeader(message.procedure);
  headers["rpc-encoding"] = escapeHeader(message.encoding);
  // Only we speak superjson, so the server takes both of these as said. Each header costs time.
  if (kind !== "unary" || message.encoding !== "superjson") {
    headers["rpc-kind"] = kind;
    // Asked for this, yarpc-go copies binary error details into a header, and strict HTTP parsers refuse the response.
    if (message.encoding !== "proto") headers["rpc-accepts-both-response-error"] = "true";
  }
  if (ctx.deadline !== undefined) headers["context-ttl-ms"] = String(ctx.timeLeft);
  for (const field in fieldHeaders) {
    const value = message[field as keyof typeof fieldHeaders];
    if (value) headers[fieldHeaders[field as keyof typeof fieldHeaders]] = escapeHeader(value);
  }
  writeCallHeaders(message.headers, headers);
  if (ctx.baggageIfAny) {
    headers.baggage = formatBaggage(ctx.baggageIfAny);
    // In a browser, each entry would need a CORS rule of its own.
    if (!globalThis.location) writeJaegerBaggage(ctx.baggageIfAny, message, headers);
  }
  return headers;
}
