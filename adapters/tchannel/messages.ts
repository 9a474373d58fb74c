// Calls, replies and errors as yarpc puts them on TChannel. What only we send is in arg2 under `$isodispatch$-`.
import { toUtf8 } from "../../src/bytes/index.ts";
import {
  applicationCodeHeader,
  applicationErrorHeader,
  type CallKind,
  type Context,
  DispatchError,
  errorCodes,
  HeaderMap,
  type Message,
  missingNames,
  quote,
  type Reply,
  Sink,
  toErrorCode,
  wireBytes,
} from "../../src/core/index.ts";
import { formatBaggage, parseBaggage, wrongService } from "../../src/http/index.ts";
import { Reader, Writer } from "./cursor.ts";
import { stockErrorBody } from "./foreign-errors.ts";
import type { Args } from "./fragments.ts";
import { traceSize } from "./frames.ts";
import { readFrameTrace, readTracing, withoutTracingEcho, withTracingHeaders, writeFrameTrace } from "./tracing.ts";

/** What a call says before its arguments. */
export interface CallHead {
  timeout: number;
  service: string;
  /** TChannel's transport headers. */
  fields: Map<string, string>;
  /** The frame's own trace, as `uber-trace-id`. */
  trace?: string | undefined;
}

export interface Outgoing {
  head: Uint8Array;
  args: Args;
}

const fieldKeys = { address: "sk", routingKey: "rk", routingDelegate: "rd" } as const;
/** Other servers ignore it, and answer when the handler is done. */
const onewayKey = "iso-oneway";
const contentTypes: Record<string, string> = {
  json: "application/json",
  superjson: "application/superjson",
  proto: "application/x-protobuf",
};

function isReserved(name: string): boolean {
  return name.startsWith("$rpc$-") || name.startsWith("$isodispatch$-");
}

function writeHeaders(
  encoding: string,
  headers: ReadonlyMap<string, string> | undefined,
  special: Record<string, string | undefined>,
): Uint8Array {
  const reserved = [...(headers?.keys() ?? [])].find(isReserved);
  if (reserved)
    throw new DispatchError("invalid-argument", `the header name ${quote(reserved)} is reserved on TChannel`);
  const all = new HeaderMap(headers).merge(special);
  all.delete(applicationErrorHeader);
  all.delete(applicationCodeHeader);
  return encoding === "json" ? toUtf8(JSON.stringify(Object.fromEntries(all))) : new Writer().pairs(2, all).finish();
}

function readHeaders(encoding: string, bytes: Uint8Array) {
  const json: unknown = encoding === "json" && bytes.length ? new Sink(bytes).json() : null;
  const pairs =
    encoding === "json" || bytes.length === 0 ? Object.entries(json ?? {}) : [...new Reader(bytes).pairs(2)];
  if (typeof json !== "object" || pairs.some(([, value]) => typeof value !== "string"))
    throw new DispatchError("invalid-argument", "the headers are not a JSON object of strings");
  const [headers, special] = [new HeaderMap(), new Map<string, string>()];
  const jaegerBaggage: [string, string][] = [];
  for (const [name, value] of pairs) {
    const key = /^\$tracing\$uberctx-(.+)/is.exec(name)?.[1];
    if (key) jaegerBaggage.push([key.toLowerCase(), value]);
    // Here Jaeger's names may be any text, which a header's cannot.
    if (key && /[^\w.-]/.test(key)) continue;
    (isReserved(name) ? special : headers).set(name.replace(/^\$tracing\$(?=.)/, ""), value);
  }
  return { headers, special, jaegerBaggage };
}

function bodyOf(encoding: string, bytes: Uint8Array): Sink {
  return new Sink(bytes, Object.hasOwn(contentTypes, encoding) ? contentTypes[encoding] : undefined);
}

export function writeCall(ctx: Context, message: Message, kind: CallKind, body: Uint8Array): Outgoing {
  const fields = new Map([
    ["as", message.encoding],
    ["cn", message.caller],
  ]);
  for (const [field, key] of Object.entries(fieldKeys)) {
    const value = message[field as keyof typeof fieldKeys];
    if (value) fields.set(key, value);
  }
  if (kind === "oneway") fields.set(onewayKey, "1");
  // A TTL of 0 is a protocol error.
  const head = new Writer()
    .number(4, Math.max(1, ctx.timeLeft ?? 0))
    .bytes(writeFrameTrace(message.headers))
    .text(1, message.service, "the service's name")
    .pairs(1, fields);
  const headers = writeHeaders(message.encoding, withTracingHeaders(ctx, message), {
    "$rpc$-caller-procedure": message.callerProcedure,
    "$isodispatch$-id": message.id,
    "$isodispatch$-baggage": ctx.baggageIfAny && formatBaggage(ctx.baggageIfAny),
  });
  return { head: head.finish(), args: [toUtf8(message.procedure), headers, body] };
}

export function readCallHead(reader: Reader): CallHead {
  const timeout = reader.number(4);
  const trace = readFrameTrace(reader.take(traceSize));
  return { timeout, trace, service: reader.text(1), fields: reader.pairs(1) };
}

/** It also gives `ctx` the call's baggage. */
export function readCall(
  { service, fields, trace }: CallHead,
  [name, rawHeaders, body]: Args,
  ctx: Context,
): { message: Message; kind: CallKind } {
  const [procedure, caller, encoding] = [new Sink(name).text(), fields.get("cn"), fields.get("as")];
  if (!service || !procedure || !caller || !encoding) {
    throw missingNames(service, procedure, caller, encoding);
  }
  const { headers, special, jaegerBaggage } = readHeaders(encoding, rawHeaders);
  parseBaggage(special.get("$isodispatch$-baggage") ?? "", ctx.baggage);
  readTracing(ctx, headers, jaegerBaggage, trace);
  const message: Message = {
    caller,
    service,
    procedure,
    encoding,
    headers,
    transport: "tchannel",
    address: fields.get(fieldKeys.address),
    routingKey: fields.get(fieldKeys.routingKey),
    routingDelegate: fields.get(fieldKeys.routingDelegate),
    callerProcedure: special.get("$rpc$-caller-procedure"),
    id: special.get("$isodispatch$-id"),
    body: bodyOf(encoding, body),
  };
  return { message, kind: fields.has(onewayKey) ? "oneway" : "unary" };
}

/**
 * A failure goes as an application error, the one form in which its code survives exactly. `foreignCall` is the call,
 * if its caller is not ours.
 */
export async function writeAnswer(
  { service, fields }: CallHead,
  answer: Reply | DispatchError,
  foreignCall?: Message,
): Promise<Outgoing> {
  const encoding = fields.get("as") ?? "";
  const error = answer instanceof DispatchError ? answer : undefined;
  const exception = answer.headers?.get(applicationErrorHeader);
  const body = answer instanceof DispatchError ? (answer.details ?? stockErrorBody(answer, foreignCall)) : answer.body;
  const exceptionCode = exception ? toErrorCode(answer.headers?.get(applicationCodeHeader)) : undefined;
  const head = new Writer()
    .number(1, error || exception ? 1 : 0)
    .bytes(new Uint8Array(traceSize))
    .pairs(1, new Map([["as", encoding]]));
  const headers = writeHeaders(
    encoding,
    foreignCall ? withoutTracingEcho(answer.headers, foreignCall) : answer.headers,
    {
      "$rpc$-service": service,
      "$rpc$-error-code": error?.code,
      "$rpc$-error-name": error?.reason,
      "$rpc$-error-message": error?.message.slice(0, 4000),
      "$rpc$-application-error-name": exception,
      "$rpc$-application-error-code": exceptionCode && String(errorCodes.indexOf(exceptionCode) + 1),
      "$isodispatch$-details": error?.details && "body",
    },
  );
  return { head: head.finish(), args: [new Uint8Array(), headers, body ? await wireBytes(body) : new Uint8Array()] };
}

/** Tells whether the response is an application error. */
export function readAnswerHead(reader: Reader): boolean {
  const isError = reader.number(1) !== 0;
  reader.take(traceSize);
  reader.pairs(1);
  return isError;
}

export function readAnswer(message: Message, isError: boolean, [, rawHeaders, bytes]: Args): Reply {
  const { headers, special } = readHeaders(message.encoding, rawHeaders);
  const [service, code] = [special.get("$rpc$-service"), special.get("$rpc$-error-code")];
  const body = bodyOf(message.encoding, bytes);
  if (service && service !== message.service) throw wrongService(service, message);
  if (code) {
    const details = special.has("$isodispatch$-details") ? body : undefined;
    throw new DispatchError(toErrorCode(code) ?? "unknown", special.get("$rpc$-error-message") ?? "", {
      reason: special.get("$rpc$-error-name"),
      details,
      headers,
    });
  }
  // In Thrift the body holds a declared exception. In any other encoding it is no result.
  if (isError && message.encoding !== "thrift")
    throw new DispatchError(
      "unknown",
      `the handler failed: ${quote(new TextDecoder().decode(bytes.subarray(0, 1000)))}`,
      { headers },
    );
  if (isError)
    headers.merge({
      [applicationErrorHeader]: special.get("$rpc$-application-error-name") ?? "exception",
      [applicationCodeHeader]: errorCodes[Number(special.get("$rpc$-application-error-code")) - 1],
    });
  return { body, headers };
}
