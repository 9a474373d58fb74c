import { toUtf8 } from "../../src/bytes/index.ts";
import {
  type CallDetails,
  type CallKind,
  Context,
  DispatchError,
  type ErrorCode,
  type Invoke,
  type Message,
  type Middleware,
  notDelivered,
  outcomeUnknown,
  sleep,
  toErrorCode,
} from "../../src/core/index.ts";
import { fingerprint32 } from "../../src/peers/index.ts";

/** What goes wrong, and for which calls. */
export interface Fault {
  /** By default, every service. */
  service?: string | undefined;
  /** By default, every procedure. */
  procedure?: string | undefined;
  /** The share of those calls that it strikes, from 0 to 1. Default 1. */
  rate?: number | undefined;
  /** It strikes no more often than this. */
  times?: number | undefined;
  /** Milliseconds before the call goes on, or before the drop or error. A deadline or an abort ends the wait. */
  delay?: number | undefined;
  /**
   * A lost `request` fails as `not-delivered`. With a lost `reply` the call runs, and fails as `outcome-unknown`. Both
   * have the code `unavailable`. A stream whose reply is lost runs to its first item, and is then cancelled.
   */
  drop?: "request" | "reply" | undefined;
  /** Fails the call without running it. */
  error?: ErrorCode | DispatchError | undefined;
}

function flawOf({ rate = 1, times = 0, delay, drop, error }: Fault): string | undefined {
  if (!(rate >= 0 && rate <= 1)) return "a rate from 0 to 1";
  if (!Number.isInteger(times) || times < 0) return "a whole number of times";
  if (delay !== undefined && !(delay >= 0 && delay < 2 ** 31)) return "a delay from 0 to 2147483647 milliseconds";
  if (drop !== undefined && drop !== "request" && drop !== "reply") return 'a drop of "request" or "reply"';
  if (error !== undefined && !(error instanceof DispatchError || toErrorCode(error)))
    return "an error that is a code or a DispatchError";
  if (drop && error) return "a drop or an error, not both";
  return delay === undefined && !drop && !error ? "a delay, a drop or an error" : undefined;
}

/** Each fault counts its own calls, so calls that it does not match never shift its sequence. */
function striker(fault: Fault, seed: string): (call: CallDetails) => boolean {
  const { service, procedure, rate = 1, times = Infinity } = fault;
  let seen = 0;
  let struck = 0;
  return (call) => {
    if ((service ?? call.service) !== call.service || (procedure ?? call.procedure) !== call.procedure) return false;
    if (struck >= times || fingerprint32(toUtf8(`${seed}/${seen++}`)) / 2 ** 32 >= rate) return false;
    struck++;
    return true;
  };
}

async function dropReply(next: Invoke, parent: Context, message: Message, kind: CallKind): Promise<never> {
  const lost = outcomeUnknown("an injected fault dropped the reply");
  const ctx = new Context({ parent });
  try {
    const { items } = await next(ctx, message);
    // A generator does not start until it is read.
    await items?.[Symbol.asyncIterator]().next();
  } catch (error) {
    // A failure is a reply too, and is lost like one, unless the call never arrived.
    if (parent.cancelled || (error instanceof DispatchError && error.reason === "not-delivered")) throw error;
  } finally {
    if (kind === "stream") ctx.cancel(lost);
    ctx.close();
  }
  throw lost;
}

/**
 * Inbound or outbound middleware that delays, drops or fails calls. The same `seed` strikes the same calls. That holds
 * for calls in the same order; the default seed is 0. The first fault that strikes a call is the only one.
 */
export function injectFaults(faults: readonly Fault[], { seed = 0 }: { seed?: number | undefined } = {}): Middleware {
  const armed = faults.map((fault, index) => {
    const flaw = flawOf(fault);
    if (flaw) throw new DispatchError("invalid-argument", `fault ${index} needs ${flaw}`);
    return { ...fault, strikes: striker(fault, `${seed}/${index}`) };
  });
  return (next, kind) => async (ctx, message) => {
    // Chosen before any wait, so that timing has no say in it.
    const fault = armed.find(({ strikes }) => strikes(message));
    if (!fault) return next(ctx, message);
    const { delay, drop, error } = fault;
    if (delay) await sleep(ctx, delay);
    if (error) throw typeof error === "string" ? new DispatchError(error, "an injected fault failed the call") : error;
    if (drop === "request") throw notDelivered("an injected fault dropped the request");
    return drop ? dropReply(next, ctx, message, kind) : next(ctx, message);
  };
}
