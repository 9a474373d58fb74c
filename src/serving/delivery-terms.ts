// What a queue tells the far end of one delivery. It travels as baggage, because a new header would need a new CORS
// rule. The handler's context has it no more, so it goes no further.
import { type CallDetails, type Context, longestTimeout } from "../core/index.ts";

export const termsName = "isodispatch-delivery";

export interface DeliveryTerms {
  /** Milliseconds for the handler. The queue waits longer, so that it can tell a slow handler from a silent network. */
  readonly timeout: number;
  /** Milliseconds since the first try that may have run, or 0. */
  readonly age: number;
}

export function writeTerms({ timeout, age }: DeliveryTerms, { id }: Pick<CallDetails, "id">): string {
  return `${Math.min(Math.ceil(timeout), longestTimeout)}-${Math.ceil(age)}-${id}`;
}

/** They name their call, since middleware, or a server of the first release, hands baggage on to other calls. */
export function readTerms(text: string | undefined, { id }: CallDetails): DeliveryTerms | undefined {
  const match = text && /^(\d+)-(\d+)-(.*)$/s.exec(text);
  return match && match[3] === id ? { timeout: Number(match[1]), age: Number(match[2]) } : undefined;
}

export function termsOf(ctx: Context | undefined, call: CallDetails): DeliveryTerms | undefined {
  return readTerms(ctx?.baggageIfAny?.get(termsName), call);
}
