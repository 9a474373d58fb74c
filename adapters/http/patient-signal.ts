import type { Abortable } from "../../src/core/index.ts";

/** The longest that a caller's leaving goes unnoticed, in milliseconds. */
const patience = 20;

/** They share one timer, which is set for as long as this is defined. */
let waiting: Set<PatientSignal> | undefined;

function startWaiting(): Set<PatientSignal> {
  const signals = new Set<PatientSignal>();
  const timer = setTimeout(() => {
    waiting = undefined;
    for (const signal of signals) signal.link();
  }, patience);
  (globalThis as { Deno?: { unrefTimer(timer: unknown): void } }).Deno?.unrefTimer(timer);
  return signals;
}

/** Stands in for a request's signal, and asks for that only if its one listener is still there after a moment. */
class PatientSignal implements Abortable {
  readonly #request: Request;
  #signal: AbortSignal | undefined;
  #listener: (() => void) | undefined;

  constructor(request: Request) {
    this.#request = request;
  }

  get aborted(): boolean {
    return this.#signal?.aborted ?? false;
  }

  get reason(): unknown {
    return this.#signal?.reason;
  }

  addEventListener(_: "abort", listener: () => void): void {
    this.#listener = listener;
    if (!this.#signal) (waiting ??= startWaiting()).add(this);
  }

  removeEventListener(): void {
    this.#listener = undefined;
    waiting?.delete(this);
  }

  link(): void {
    this.#signal = this.#request.signal;
    if (this.#signal.aborted) this.#listener?.();
    else this.#signal.addEventListener("abort", () => this.#listener?.());
  }
}

/**
 * What aborts when a request's caller leaves. `env` is what the platform gave with it. Deno's server aborts each signal
 * that was asked for, even after a good response, and the exception for that costs a third of a short, lone call.
 */
export function callerSignal(request: Request, env: unknown, isLoneCall = false): Abortable {
  return isLoneCall && "Deno" in globalThis && "remoteAddr" in Object(env)
    ? new PatientSignal(request)
    : request.signal;
}
