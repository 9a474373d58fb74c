// Some refusals of one message look like an outage: a firewall's 403, or a 413 that CORS hides or that cuts the
// connection. A queue that waits out outages must tell them apart, or such a message holds up its line for good.
import {
  Context,
  type Dest,
  DispatchError,
  foreignStatus,
  HeaderMap,
  outageOf,
  retryAfter,
  Sink,
  toDispatchError,
  wasStoppedAhead,
} from "../core/index.ts";
import { isDurable, type Queued } from "./delivery.ts";

/** Below what any proxy refuses by default. */
const smallMessage = 65_536;
/** After this long, even a small message may be what brings its server down. */
const suspectAfter = 300_000;

/** Whether a call that failed with this error may still have had its effect. */
export function mayHaveRun(error: DispatchError): boolean {
  const status = foreignStatus(error);
  if (status) return status >= 500 && status !== 511;
  const waitedFor = error.code === "deadline-exceeded" && error.cause instanceof DispatchError ? error.cause : error;
  if (waitedFor.reason === "not-delivered" || error.reason === "handler-threw" || wasStoppedAhead(error)) return false;
  return /^(unavailable|deadline-exceeded|cancelled|unknown|internal)$/.test(error.code);
}

/** Whether the message itself could be the cause of an outage that has lasted this many milliseconds. */
export function mayBeOwnFault(error: DispatchError, { message }: Queued, lasted: number): boolean {
  const status = foreignStatus(error);
  if (retryAfter(error) !== undefined) return false;
  if (status === 403 || status === 500) return true;
  // Middleware that throws may have tripped over something in it.
  if (error.reason === "handler-threw") return lasted > suspectAfter;
  return mayHaveRun(error) && (message.body.data.length > smallMessage || lasted > suspectAfter);
}

/** Calls a procedure that no service has, by the same way. A dispatcher's refusal shows that the way is open. */
export async function isReachable(
  dest: Dest,
  { message }: Queued,
  error: DispatchError,
  timeout: number,
  parent: Context,
): Promise<boolean> {
  if (isDurable(dest, message)) return false;
  const ctx = new Context({ parent, timeout: Math.min(timeout, 10_000) });
  const body = new Sink("", message.body.contentType);
  // Its headers may choose the way, but they may also be what middleware trips over.
  const headers = error.reason === "handler-threw" ? new HeaderMap() : message.headers;
  try {
    await ctx.race(dest.call(ctx, { ...message, headers, procedure: "isodispatch.probe", id: undefined, body }));
    return true;
  } catch (thrown) {
    const answer = toDispatchError(thrown);
    return !ctx.cancelled && answer.code !== "deadline-exceeded" && !outageOf(answer);
  } finally {
    ctx.close();
  }
}
