import {
  applicationCodeHeader,
  applicationErrorHeader,
  type DispatchError,
  errorCodes,
  type HeaderMap,
  toDispatchError,
  toErrorCode,
  wireBytes,
} from "../core/index.ts";
import { escapeHeader, isHeaderSafe } from "./header-text.ts";
import { statusOf } from "./status.ts";
import { writeCallHeaders } from "./wire.ts";

/** How the caller wants to be answered. In yarpc's `both` form, an error's message leaves the body to its details. */
export interface Asker {
  form: "plain" | "yarpc" | "both";
  service?: string | undefined;
}

/** A response, before it takes the form of any one transport. */
export interface Answer {
  status: number;
  headers: Record<string, string>;
  body: string | Uint8Array;
}

/** For a response that is sent bit by bit. Without the tag, Hono 4's `etag` middleware would wait for its end. */
export const unbufferedHeaders = {
  "cache-control": "no-store, no-transform",
  "x-accel-buffering": "no",
  etag: 'W/"unbuffered"',
} as const;

/** Proxies refuse long headers. */
const longestHeaderMessage = 1000;

export function baseHeaders({ service }: Asker, callHeaders?: HeaderMap): Record<string, string> {
  const headers: Record<string, string> = { "rpc-status": "success" };
  if (service) headers["rpc-service"] = escapeHeader(service);
  writeCallHeaders(callHeaders, headers);
  const exception = callHeaders?.get(applicationErrorHeader);
  if (exception) {
    // Relays sort failures by the code.
    const code = toErrorCode(callHeaders?.get(applicationCodeHeader)) ?? "unknown";
    Object.assign(headers, {
      "rpc-status": "error",
      "rpc-application-error-name": escapeHeader(exception),
      "rpc-application-error-code": String(errorCodes.indexOf(code) + 1),
    });
  }
  return headers;
}

function errorHeaders(error: DispatchError, asker: Asker): Record<string, string> {
  const headers = baseHeaders(asker, error.headers);
  headers["rpc-error-code"] = error.code;
  if (error.reason) headers["rpc-error-name"] = escapeHeader(error.reason);
  const retryAfter = error.headers?.get("retry-after");
  if (retryAfter) headers["retry-after"] = escapeHeader(retryAfter);
  return headers;
}

function plainData({ details }: DispatchError): unknown {
  try {
    return details?.json();
  } catch {
    // Details in a binary encoding have no place in a JSON answer.
    return undefined;
  }
}

/** An error as the plain form shows it. */
export function plainError(error: DispatchError): Record<string, unknown> {
  return { code: error.code, message: error.message, reason: error.reason, data: plainData(error) };
}

export async function errorAnswer(error: DispatchError, asker: Asker): Promise<Answer> {
  const { code, message, details } = error;
  let headers: Record<string, string>;
  try {
    headers = errorHeaders(error, asker);
  } catch (unsendable) {
    return errorAnswer(toDispatchError(unsendable), { form: asker.form });
  }
  const status = statusOf(code);
  if (asker.form === "plain") {
    headers["content-type"] = "application/json";
    return { status, headers, body: JSON.stringify(plainError(error)) };
  }
  if (asker.form === "both" && (details || (isHeaderSafe(message) && message.length <= longestHeaderMessage))) {
    headers["rpc-both-response-error"] = "true";
    // Cutting may split a surrogate pair, which has no UTF-8 form.
    headers["rpc-error-message"] = escapeHeader(
      message.slice(0, longestHeaderMessage).replace(/\p{Surrogate}/gu, "\ufffd"),
    );
    if (details) headers["grpc-status-details-bin"] = "body";
    headers["content-type"] = "application/octet-stream";
    return { status, headers, body: details ? await wireBytes(details) : "" };
  }
  headers["content-type"] = "text/plain; charset=utf8";
  return { status, headers, body: `${message}\n` };
}
