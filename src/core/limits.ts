import { toUtf8 } from "../bytes/index.ts";
import { DispatchError } from "./errors.ts";
import { attachmentBytes, type Sink } from "./sink.ts";

/**
 * Bounds on what a peer can make us hold. Each refuses with `resource-exhausted`. An inbound starts from its
 * dispatcher's, and a client from its Dest's.
 */
export interface Limits {
  /** One body or stream item with its files. Default 4 MiB. */
  maxMessageBytes: number;
  /** Headers, baggage and routing fields of one call. Default 16 KiB. */
  maxHeaderBytes: number;
  /** Nesting of a value. Default 100. */
  maxDepth: number;
  /** Calls open at once on one channel, in each direction. Default 10,000. */
  maxCallsInFlight: number;
  /** What a server has sent on one WebSocket or custom channel, and its peer has not read. Default 64 MiB. */
  maxUnreadBytes: number;
  /** Calls in one batch. Default 100. */
  maxBatchCalls: number;
  /** Calls waiting for one entity. Default 10,000. */
  maxWaiters: number;
}

const defaultLimits: Limits = {
  maxMessageBytes: 4194304,
  maxHeaderBytes: 16384,
  maxDepth: 100,
  maxCallsInFlight: 10000,
  maxUnreadBytes: 67108864,
  maxBatchCalls: 100,
  maxWaiters: 10000,
};

/** Fills in `given` from `base`, then from the defaults. */
export function resolveLimits(given?: Partial<Limits>, base: Limits = defaultLimits): Limits {
  if (!given) return base;
  const limits = { ...base };
  for (const [name, value] of Object.entries(given)) {
    if (value === undefined) continue;
    if (!Object.hasOwn(base, name) || !(value > 0)) {
      throw new DispatchError(
        "invalid-argument",
        `limits.${name}: expected a positive number under one of ${Object.keys(base).join(", ")}`,
      );
    }
    limits[name as keyof Limits] = value;
  }
  return limits;
}

/** The error for something that is over a limit. */
export function overLimit(what: string, name: keyof Limits, limits: Limits): DispatchError {
  return new DispatchError("resource-exhausted", `${what} exceeds the limit of ${limits[name]} (limits.${name})`);
}

/** Measures the UTF-8 only when the cheap bounds of one and three bytes a character do not decide. */
function isLonger(text: string, bytes: number): boolean {
  return text.length > bytes || (text.length * 3 > bytes && toUtf8(text).length > bytes);
}

/** Throws if a body is over the limit. */
export function checkBodySize(body: Sink, limits: Limits): Sink {
  const room = limits.maxMessageBytes - attachmentBytes(body.files);
  if (typeof body.data === "string" ? isLonger(body.data, room) : body.data.length > room) {
    throw overLimit("the message's size in bytes", "maxMessageBytes", limits);
  }
  return body;
}

/** Throws if these headers, with `otherText`, are over the limit. */
export function checkHeaderSize(
  limits: Limits,
  headers: Map<string, string> | undefined,
  baggage?: ReadonlyMap<string, string>,
  otherText = "",
): void {
  let text = otherText;
  if (headers?.size) for (const [name, value] of headers) text += name + value;
  if (baggage?.size) for (const [name, value] of baggage) text += name + value;
  if (isLonger(text, limits.maxHeaderBytes))
    throw overLimit("the size of headers and baggage in bytes", "maxHeaderBytes", limits);
}
