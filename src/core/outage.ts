// The one place that tells an outage from a failure. An outage keeps a call from reaching its handler, and would do the
// same to any other call. A failure is about this call: its handler threw, or something refused this one message.
import { amendError, type DispatchError } from "./errors.ts";
import { HeaderMap } from "./header-map.ts";

/** `down`: the way to the handler is broken. `busy`: it asks for fewer calls. `barred`: it needs a sign-in or a deployment. */
export type Outage = "down" | "busy" | "barred";

/** On an error whose code and reason would mislead: `true` or `false`, from the end that knows. */
const outageHeader = "isodispatch-outage";

/** The status of a foreign reply, else 0. */
export function foreignStatus({ reason, headers }: DispatchError): number {
  return reason === "foreign-reply" ? Number(headers?.get("isodispatch-http-status") ?? 502) : 0;
}

/** The kind of outage that an error shows, or `undefined` for a failure. */
export function outageOf(error: DispatchError): Outage | undefined {
  const { code, reason } = error;
  // A call that never left may carry the headers of another, which its `headers` function made.
  const said = reason === "not-delivered" ? "true" : error.headers?.get(outageHeader);
  const status = foreignStatus(error);
  // These statuses find fault with the request itself.
  if (said === "false" || [400, 411, 413, 414, 415, 422, 431].includes(status)) return undefined;
  if (code === "unauthenticated" || (code === "unimplemented" && reason === "dest-not-found")) return "barred";
  if (!said && !status && reason !== "outcome-unknown" && reason !== "overloaded") return undefined;
  if (code === "resource-exhausted") return "busy";
  return code === "permission-denied" || code === "failed-precondition" ? "barred" : "down";
}

/** The milliseconds that an error asks its caller to wait, from seconds or from an HTTP date. */
export function retryAfter(error: DispatchError): number | undefined {
  const text = error.headers?.get("retry-after")?.trim() ?? "";
  const delay = /^\d+(\.\d+)?$/.test(text) ? Number(text) * 1000 : Date.parse(text) - Date.now();
  return Number.isNaN(delay) ? undefined : Math.max(0, delay);
}

/** The same error, known as an outage or as none at every later hop. */
export function markOutage(error: DispatchError, isOutage = true): DispatchError {
  if (Boolean(outageOf(error)) === isOutage) return error;
  return amendError(error, { headers: new HeaderMap(error.headers).set(outageHeader, String(isOutage)) });
}

/** Whether a dispatcher has said that this outage stopped the call ahead of its handler. */
export function wasStoppedAhead({ headers }: DispatchError): boolean {
  return headers?.get(outageHeader) === "true";
}

/** An error that arose ahead of the handler, as in middleware. It is an outage unless it is a verdict on the call. */
export function aheadOfHandler(error: DispatchError): DispatchError {
  const isBroken = ["unavailable", "deadline-exceeded", "internal", "unknown", "unauthenticated"].includes(error.code);
  const isBusy = error.code === "resource-exhausted" && retryAfter(error) !== undefined;
  return isBroken || isBusy ? markOutage(error) : error;
}

const received = new WeakSet<DispatchError>();

/** Notes that a client got this error, so that a handler which lets it pass is not taken for its author. */
export function noteReceived(error: DispatchError): DispatchError {
  received.add(error);
  return error;
}

/**
 * An error that a handler threw. The outage of its backend is a failure of this call, which has run. The one exception
 * is a handler that checks the sign-in itself.
 */
export function fromHandler(error: DispatchError): DispatchError {
  const isOfDelivery = error.reason === "not-delivered" || error.reason === "outcome-unknown";
  if (error.code === "unauthenticated" && !isOfDelivery && !foreignStatus(error) && !received.has(error)) return error;
  return markOutage(isOfDelivery ? amendError(error, { reason: undefined }) : error, false);
}
