import {
  type CallDetails,
  type CallKind,
  type Dest,
  DispatchError,
  HeaderMap,
  missingNames,
  quote,
  Sink,
} from "../core/index.ts";
import { parseBaggage, unescapeHeader } from "./header-text.ts";
import { jaegerBaggagePrefix, readJaegerBaggage } from "./jaeger.ts";
import { fieldHeaders, headerPrefix, travelsBare, type WireHeaders } from "./wire.ts";
import type { Asker } from "./write-response.ts";

/** A request's headers, sorted by what they are for. */
export interface SortedHeaders {
  /** Those of the protocol, by HTTP name. */
  wire: Map<string, string>;
  call: HeaderMap;
  baggage: Map<string, string> | undefined;
  /** Of them all, as they came. */
  size: number;
}

/** What a request asks for, short of its body. */
export interface CallHead {
  call: CallDetails;
  kind: CallKind;
  timeout: number | undefined;
}

const readBare = ["authorization", "user-agent", "via"];

/** Only types that a foreign page cannot send without a preflight, so that no form or beacon runs a procedure. */
const plainEncodings = new Map([
  ["application/json", "json"],
  ["application/superjson", "superjson"],
  ["application/octet-stream", "raw"],
  ["application/x-protobuf", "proto"],
  ["application/x-thrift", "thrift"],
  ["application/vnd.apache.thrift.binary", "thrift"],
]);

export function sortHeaders(headers: WireHeaders): SortedHeaders {
  const sorted: SortedHeaders = { wire: new Map(), call: new HeaderMap(), baggage: undefined, size: 0 };
  headers.forEach((value, name) => {
    sorted.size += name.length + value.length;
    if (name.startsWith(headerPrefix)) sorted.call.set(name.slice(headerPrefix.length), unescapeHeader(value));
    else if (
      name.startsWith("rpc-") ||
      name.startsWith("content-") ||
      name === "context-ttl-ms" ||
      name === "transfer-encoding"
    )
      sorted.wire.set(name, unescapeHeader(value));
    else if (name === "baggage") parseBaggage(value, (sorted.baggage ??= new Map()));
    else if (name.startsWith(jaegerBaggagePrefix)) {
      sorted.baggage ??= new Map();
      sorted.call.set(name, unescapeHeader(value));
    } else if ((readBare.includes(name) || travelsBare(name)) && !sorted.call.has(name))
      sorted.call.set(name, unescapeHeader(value));
  });
  if (sorted.baggage) readJaegerBaggage(sorted.call, sorted.baggage);
  return sorted;
}

function details(
  { wire, call }: SortedHeaders,
  service: string,
  procedure: string,
  caller: string,
  encoding: string,
  address?: string,
): CallDetails {
  return {
    caller,
    service,
    procedure,
    encoding,
    transport: "http",
    headers: call,
    address: wire.get(fieldHeaders.address) ?? address,
    routingKey: wire.get(fieldHeaders.routingKey),
    routingDelegate: wire.get(fieldHeaders.routingDelegate),
    callerProcedure: wire.get(fieldHeaders.callerProcedure),
    id: wire.get(fieldHeaders.id),
    lastEventId: wire.get(fieldHeaders.lastEventId),
  };
}

export function yarpcCall(headers: SortedHeaders): CallDetails {
  const { wire } = headers;
  const [service, procedure, caller, encoding] = [
    wire.get("rpc-service"),
    wire.get("rpc-procedure"),
    wire.get("rpc-caller"),
    wire.get("rpc-encoding"),
  ];
  if (service && procedure && caller && encoding) return details(headers, service, procedure, caller, encoding);
  throw missingNames(service, procedure, caller, encoding);
}

export function askerOf({ wire }: SortedHeaders, isPlain: boolean): Asker {
  const acceptsBoth =
    wire.get("rpc-accepts-both-response-error") === "true" ||
    wire.has("rpc-kind") ||
    wire.get("rpc-encoding") === "superjson";
  return { form: isPlain ? "plain" : acceptsBoth ? "both" : "yarpc", service: wire.get("rpc-service") };
}

export function plainCall(
  headers: SortedHeaders,
  service: string,
  procedure: string,
  address: string | undefined,
): CallDetails {
  const [type = ""] = (headers.wire.get("content-type") ?? "").split(";", 1);
  const encoding = plainEncodings.get(type.trim().toLowerCase());
  if (!encoding) {
    throw new DispatchError(
      "invalid-argument",
      `${type ? `content type ${quote(type)} is not accepted` : "missing content type"}; send content-type: application/json`,
    );
  }
  return details(headers, service, procedure, headers.wire.get("rpc-caller") || "anonymous", encoding, address);
}

/** `defaultTimeout` is for the plain form. yarpc's must give its own. */
export function readCallHead(
  dest: Pick<Dest, "describe">,
  call: CallDetails,
  { wire }: SortedHeaders,
  defaultTimeout: number | undefined,
): CallHead {
  const kind = wire.get("rpc-kind") ?? (call.encoding !== "superjson" && isOneway(dest, call) ? "oneway" : "unary");
  if (kind !== "unary" && kind !== "oneway" && kind !== "stream") {
    throw new DispatchError("invalid-argument", `invalid call kind ${quote(kind)}; use unary, oneway or stream`);
  }
  const ttl = wire.get("context-ttl-ms");
  if (ttl && /^\+?\d+$/.test(ttl)) return { call, kind, timeout: Number(ttl) };
  if (!ttl && kind === "stream") return { call, kind, timeout: undefined };
  if (!ttl && defaultTimeout !== undefined) return { call, kind, timeout: defaultTimeout };
  // yarpc reports an unknown procedure ahead of a bad TTL.
  dest.describe?.(call);
  throw new DispatchError(
    "invalid-argument",
    ttl
      ? `invalid TTL ${quote(ttl)} for service ${quote(call.service)} and procedure ${quote(call.procedure)}`
      : "missing TTL",
  );
}

function isOneway(dest: Pick<Dest, "describe">, call: CallDetails): boolean {
  try {
    return dest.describe?.(call)?.oneway === true;
  } catch {
    // The call itself will fail in the same way, after the middleware has seen it.
    return false;
  }
}

/** JSON is UTF-8 unless a byte-order mark or the content type says otherwise. */
export function toBody(bytes: Uint8Array, { encoding }: CallDetails, { wire }: SortedHeaders): Sink {
  const contentType = wire.get("content-type");
  if (encoding !== "json" && encoding !== "superjson") return new Sink(bytes, contentType);
  // In yarpc an empty body is no JSON. Our own client sends one for a call with no argument.
  if (bytes.length === 0 && wire.has("rpc-service") && !wire.has("rpc-kind"))
    throw new DispatchError("invalid-argument", "the body is not JSON: it is empty");
  const marked =
    bytes[0] === 0xff && bytes[1] === 0xfe
      ? "utf-16le"
      : bytes[0] === 0xfe && bytes[1] === 0xff
        ? "utf-16be"
        : bytes[0] === 0xef
          ? "utf-8"
          : undefined;
  const charset = marked ?? contentType?.match(/;\s*charset="?([^";\s]+)/i)?.[1];
  if (!charset || /^(utf-?8|(us-)?ascii)$/i.test(charset)) return new Sink(bytes, contentType);
  try {
    return new Sink(new TextDecoder(charset, { fatal: true }).decode(bytes), contentType?.split(";", 1)[0]);
  } catch (cause) {
    throw new DispatchError("invalid-argument", `the body cannot be read as ${quote(charset)}; send UTF-8`, { cause });
  }
}
