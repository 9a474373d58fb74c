import type { Metadata } from "@grpc/grpc-js";
import {
  type CallDetails,
  type CallKind,
  type Context,
  type Dest,
  DispatchError,
  type Message,
  type ProcedureTraits,
  quote,
} from "../../src/core/index.ts";
import {
  fieldHeaders,
  formatBaggage,
  parseBaggage,
  readJaegerBaggage,
  writeJaegerBaggage,
} from "../../src/http/index.ts";
import type { Route } from "../../src/service/index.ts";
import { getText, ownKeys, readHeaders, setText, writeHeaders } from "./metadata.ts";
import { procedureOf } from "./path.ts";

const fields = Object.entries(fieldHeaders) as [keyof typeof fieldHeaders, string][];

/** The routes of a Dest that lists them, as a dispatcher does. */
export function listedRoutes(dest: Dest & { routes?(): readonly Route[] }): readonly Route[] {
  return dest.routes?.() ?? [];
}

/**
 * yarpc's mapping. Address, routing keys and call id have the HTTP wire's names, and the library adds `grpc-timeout`.
 */
export function writeRequest(metadata: Metadata, ctx: Context, message: Message, kind: CallKind): Metadata {
  writeHeaders(metadata, message.headers);
  setText(metadata, "rpc-caller", message.caller);
  setText(metadata, "rpc-service", message.service);
  setText(metadata, "rpc-encoding", message.encoding);
  for (const [field, key] of fields) setText(metadata, key, message[field]);
  metadata.set(ownKeys.kind, kind);
  if (message.input) metadata.set(ownKeys.streamInput, "true");
  if (ctx.baggageIfAny) {
    const baggage = { baggage: formatBaggage(ctx.baggageIfAny) };
    writeJaegerBaggage(ctx.baggageIfAny, message, baggage);
    // gRPC takes a name that ends in "-bin" for bytes.
    for (const [name, value] of Object.entries(baggage))
      metadata.set(name, name.endsWith("-bin") ? Buffer.from(value) : value);
  }
  return metadata;
}

/** A stock client names no service, so it gets the one that has the procedure. */
function serviceWith(procedure: string, dest: Dest): string {
  const routes = listedRoutes(dest).filter((route) => route.procedure === procedure);
  const services = [...new Set(routes.map((route) => route.service))];
  if (services.length <= 1) return services[0] ?? procedure.replace(/::.*/s, "");
  throw new DispatchError(
    "invalid-argument",
    `${services.map(quote).join(" and ")} each have ${quote(procedure)}; name one in the rpc-service metadata`,
  );
}

/** Fills in what yarpc would refuse a call for lacking. The content subtype is not read: `rpc-encoding` decides. */
export function readCall(path: string, metadata: Metadata, dest: Dest): CallDetails {
  const procedure = procedureOf(path);
  return {
    caller: getText(metadata, "rpc-caller") ?? "anonymous",
    service: getText(metadata, "rpc-service") ?? serviceWith(procedure, dest),
    procedure,
    encoding: getText(metadata, "rpc-encoding") ?? "proto",
    transport: "grpc",
    headers: readHeaders(metadata),
    ...Object.fromEntries(fields.map(([field, key]) => [field, getText(metadata, key)])),
  };
}

/** Reads W3C baggage, and Jaeger's, which yarpc services send. */
export function readBaggage(metadata: Metadata, { headers }: CallDetails, ctx: Context): void {
  for (const header of metadata.get("baggage")) parseBaggage(String(header), ctx.baggage);
  readJaegerBaggage(headers, ctx.baggage, (name, value) => (name.endsWith("-bin") ? atob(value) : value));
}

/** What kind of call a gRPC stream is. The wire does not say. */
export interface Shape {
  kind: CallKind;
  streamsInput: boolean;
}

function traitsOf(dest: Dest, call: CallDetails): ProcedureTraits | undefined {
  try {
    return dest.describe?.(call);
  } catch {
    // The call will be refused in the same way, after the middleware has seen it. It need not wait for a message.
    return { streamInput: true };
  }
}

/**
 * Our own callers name the kind. For others the route decides, and a procedure's argument is a stream only if it
 * declares `streamInput`.
 */
export function readShape(metadata: Metadata, call: CallDetails, dest: Dest, hasDeadline: boolean): Shape {
  const kind = getText(metadata, ownKeys.kind);
  if (kind === "unary" || kind === "oneway") return { kind, streamsInput: false };
  if (kind === "stream") return { kind, streamsInput: getText(metadata, ownKeys.streamInput) === "true" };
  if (kind)
    throw new DispatchError("invalid-argument", `invalid call kind ${quote(kind)}; use unary, oneway or stream`);
  const traits = traitsOf(dest, call);
  // Behind a proxy nothing is known, but a stream also serves a unary procedure, and yarpc gives those a deadline.
  if (!traits) return { kind: hasDeadline ? "unary" : "stream", streamsInput: false };
  const streamsInput = traits.streamInput === true;
  if (streamsInput || traits.streamOutput) return { kind: "stream", streamsInput };
  return { kind: traits.oneway ? "oneway" : "unary", streamsInput };
}
