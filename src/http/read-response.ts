import {
  applicationErrorHeader,
  DispatchError,
  type ErrorCode,
  HeaderMap,
  type Message,
  quote,
  Sink,
  toErrorCode,
} from "../core/index.ts";
import { unescapeHeader } from "./header-text.ts";
import { headerPrefix, travelsBare, type WireHeaders } from "./wire.ts";

/** A response's headers: all of them by HTTP name, and those that are the call's. */
export interface Head {
  wire: Map<string, string>;
  call: HeaderMap | undefined;
}

export function readHead(headers: WireHeaders): Head {
  const head: Head = { wire: new Map(), call: undefined };
  headers.forEach((value, name) => {
    const isPrefixed = name.startsWith(headerPrefix) && name !== headerPrefix;
    if (isPrefixed || ((name === "retry-after" || travelsBare(name)) && !head.call?.has(name))) {
      head.call ??= new HeaderMap();
      head.call.set(isPrefixed ? name.slice(headerPrefix.length) : name, unescapeHeader(value));
    } else head.wire.set(name, value);
  });
  const exception = head.wire.get("rpc-application-error-name");
  if (exception && !head.wire.has("rpc-error-code"))
    head.call = new HeaderMap(head.call).set(applicationErrorHeader, exception);
  return head;
}

export function otherService({ wire }: Head, message: Message): string | undefined {
  const service = wire.get("rpc-service");
  return !service || service === message.service || unescapeHeader(service) === message.service ? undefined : service;
}

export function wrongService(service: string, message: Message): DispatchError {
  return new DispatchError("internal", `service ${quote(service)} answered a call to ${quote(message.service)}`);
}

export function errorCodeOf({ wire }: Head): ErrorCode | undefined {
  return toErrorCode(wire.get("rpc-error-code")?.toLowerCase());
}

/** The error of a response that names its code. */
export function codedError(code: ErrorCode, head: Head, body: Uint8Array): DispatchError {
  const header = (name: string): string => unescapeHeader(head.wire.get(name) ?? "");
  const text = header("rpc-both-response-error")
    ? header("rpc-error-message")
    : new TextDecoder().decode(body).replace(/\n$/, "");
  const details = header("grpc-status-details-bin") ? new Sink(body) : undefined;
  return new DispatchError(code, text, { reason: header("rpc-error-name") || undefined, details, headers: head.call });
}
