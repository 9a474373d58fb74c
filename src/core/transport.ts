import type { Context } from "./context.ts";
import type { Dest } from "./dest.ts";

/** A resource that inbounds and outbounds share. It starts before them and stops after them. */
export interface Transport {
  start?(): void | Promise<void>;
  /** `ctx` expires when the time for draining is up. */
  stop?(ctx?: Context): void | Promise<void>;
}

/**
 * Carries calls away. It must work without `start`, connecting on first use. It carries out the message's fields,
 * headers and body, `ctx.timeLeft` and `ctx.baggage`. It brings back the reply's body and headers, or the error's
 * `code`, `message`, `reason`, `details` and `headers`.
 */
export interface Outbound extends Dest, Transport {
  readonly transports?: readonly Transport[] | undefined;
}

/** Brings calls in, and hands them to the Dest that it was started with. */
export interface Inbound {
  /** What `introspect` shows of it, such as its `transport` and `endpoint`. */
  inspect?(): Readonly<Record<string, unknown>>;
  start(dest: Dest): void | Promise<void>;
  /** Takes no new calls and lets those in flight finish. `ctx` expires when the time for that is up. */
  stop(ctx?: Context): void | Promise<void>;
  readonly transports?: readonly Transport[] | undefined;
}
