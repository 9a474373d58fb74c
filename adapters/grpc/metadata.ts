import type { Metadata } from "@grpc/grpc-js";
import { DispatchError, HeaderMap, quote } from "../../src/core/index.ts";
import { escapeHeader, unescapeHeader } from "../../src/http/index.ts";

/** Metadata that only our own ends send. No other peer needs to understand it. */
export const ownKeys = {
  /** On a request: `unary`, `oneway` or `stream`. It also says that the caller understands the keys below. */
  kind: "rpc-kind",
  /** On a request: its messages are a stream, not one argument. */
  streamInput: "rpc-stream-input",
  /** On a stream's response: each message has an event id before its body. */
  eventIds: "rpc-event-ids",
  /** In the trailers of a stream that failed behind an OK status: the real status. */
  code: "rpc-error-code",
  message: "rpc-error-message",
  /** An error's details in the call's own encoding. */
  details: "rpc-error-details-bin",
} as const;

/** Names that yarpc, gRPC or HTTP/2 use for themselves. */
function isReserved(name: string): boolean {
  return /^(rpc-|grpc-|(baggage|content-(type|length)|te|host|connection|keep-alive|proxy-connection|transfer-encoding|upgrade|http2-settings)$)/.test(
    name,
  );
}

export function getText(metadata: Metadata, name: string): string | undefined {
  const [value] = metadata.get(name);
  return value ? unescapeHeader(String(value)) : undefined;
}

export function setText(metadata: Metadata, name: string, value: string | undefined): void {
  if (value) metadata.set(name, escapeHeader(value));
}

/**
 * Adds a call's headers under their own names. A `-bin` header holds base64. A value that is not printable ASCII
 * travels as `UTF-8''caf%C3%A9`, since grpc-js drops one that arrives unescaped.
 */
export function writeHeaders(metadata: Metadata, headers: HeaderMap | undefined): Metadata {
  for (const [name, value] of headers ?? []) {
    const refuse = (why: string) => new DispatchError("invalid-argument", `header ${quote(name)} ${why}`);
    if (isReserved(name)) throw refuse("has a name that is reserved over gRPC");
    if (!/^[\w.-]+$/.test(name)) throw refuse('cannot go over gRPC, which allows letters, digits, "_", "." and "-"');
    if (!name.endsWith("-bin")) metadata.set(name, escapeHeader(value));
    else if (/^[A-Za-z0-9+/]*={0,2}$/.test(value)) metadata.set(name, Buffer.from(value, "base64"));
    else throw refuse('must hold base64 over gRPC, as its name ends in "-bin"');
  }
  return metadata;
}

/** Adds the metadata that is not the protocol's own to `headers`. */
export function readHeaders(metadata: Metadata, headers: HeaderMap = new HeaderMap()): HeaderMap {
  for (const [name, value] of Object.entries(metadata.getMap())) {
    if (isReserved(name) || name.includes(":") || name.startsWith("x-uber-rpc-routing-")) continue;
    headers.set(name, typeof value === "string" ? unescapeHeader(value) : value.toString("base64"));
  }
  return headers;
}
