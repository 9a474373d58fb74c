import { Context, DispatchError, messageOf, type Transport } from "../core/index.ts";

/** The steps of a start, in order. A stop takes them in reverse. */
export type Phase = "transports" | "outbounds" | "inbounds";

/** Where a dispatcher is in its life. It does not start again. */
export type DispatcherState = "idle" | "starting" | "running" | "stopping" | "stopped" | "errored";

const startOrder: readonly Phase[] = ["transports", "outbounds", "inbounds"];

function phasesThrough(order: readonly Phase[], last: Phase): Phase[] {
  if (!order.includes(last))
    throw new DispatchError("invalid-argument", `unknown phase "${last}"; use ${order.join(", ")}`);
  return order.slice(0, order.indexOf(last) + 1);
}

function combine(doing: string, errors: unknown[]): DispatchError {
  const [first] = errors;
  return new DispatchError(
    first instanceof DispatchError ? first.code : "internal",
    `${doing}: ${errors.map(messageOf).join("; ")}`,
    {
      cause: errors.length === 1 ? first : new AggregateError(errors),
    },
  );
}

/** Starts and stops parts phase by phase. Each phase runs once, and a repeat gets the first result. */
export class Lifecycle {
  state: DispatcherState = "idle";
  /** False once the outbounds have been told to stop. */
  outboundsOpen = true;
  readonly #parts: Record<Phase, readonly Transport[]>;
  readonly #drain: (ctx: Context) => Promise<unknown>;
  readonly #drainTimeout: number;
  readonly #starts = new Map<Phase, Promise<void>>();
  readonly #stops = new Map<Phase, Promise<unknown[]>>();
  /** In the order in which they finished starting. */
  readonly #started: Transport[] = [];
  readonly #stopped = new Set<Transport>();

  constructor(
    parts: Record<Phase, readonly Transport[]>,
    drain: (ctx: Context) => Promise<unknown>,
    drainTimeout: number,
  ) {
    this.#parts = parts;
    this.#drain = drain;
    this.#drainTimeout = drainTimeout;
  }

  async start(through: Phase): Promise<void> {
    for (const phase of phasesThrough(startOrder, through)) {
      if (this.#stops.size)
        throw new DispatchError("failed-precondition", "a dispatcher that was stopped does not start again");
      if (!this.#starts.has(phase)) this.#starts.set(phase, this.#startPhase(phase));
      await this.#starts.get(phase);
    }
  }

  async #startPhase(phase: Phase): Promise<void> {
    this.state = "starting";
    const errors: unknown[] = [];
    await Promise.all(
      this.#parts[phase].map(async (part) => {
        try {
          await part.start?.();
          this.#started.push(part);
        } catch (error) {
          errors.push(error);
        }
      }),
    );
    if (errors.length === 0) {
      if (phase === "inbounds" && this.state === "starting") this.state = "running";
      return;
    }
    this.state = "errored";
    this.outboundsOpen = false;
    const ctx = new Context({ timeout: this.#drainTimeout });
    for (const part of this.#started.toReversed()) errors.push(...(await this.#stopPart(part, ctx)));
    ctx.close();
    throw combine(`the ${phase} did not start`, errors);
  }

  async stop(through: Phase): Promise<void> {
    const errors: unknown[] = [];
    for (const phase of phasesThrough(startOrder.toReversed(), through)) {
      if (!this.#stops.has(phase)) this.#stops.set(phase, this.#stopPhase(phase));
      errors.push(...((await this.#stops.get(phase)) ?? []));
    }
    if (through === "transports") this.state = errors.length ? "errored" : "stopped";
    if (errors.length) throw combine("the dispatcher did not stop cleanly", errors);
  }

  async #stopPhase(phase: Phase): Promise<unknown[]> {
    this.state = "stopping";
    await Promise.allSettled(this.#starts.values());
    if (phase === "outbounds") this.outboundsOpen = false;
    // An outbound may have connected on first use, so it is stopped even if it was never started.
    const parts = this.#parts[phase].filter((part) => phase !== "inbounds" || this.#started.includes(part));
    const ctx = new Context({ timeout: this.#drainTimeout });
    const [results] = await Promise.all([
      Promise.all(parts.map((part) => this.#stopPart(part, ctx))),
      phase === "inbounds" && this.#drain(ctx),
    ]);
    ctx.close();
    return results.flat();
  }

  async #stopPart(part: Transport, ctx: Context): Promise<unknown[]> {
    if (this.#stopped.has(part)) return [];
    this.#stopped.add(part);
    try {
      await part.stop?.(ctx);
      return [];
    } catch (error) {
      return [error];
    }
  }
}
