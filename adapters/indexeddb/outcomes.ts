// The tab that delivers a message tells the others, on a channel that tabs of the first release do not know.
// Those tell nothing, and a frozen tab hears nothing, so a sender also looks for its own messages in the database.
import type { OutboxOutcome } from "./messages.ts";
import type { OutboxRows } from "./outbox-rows.ts";

type Sent = Pick<OutboxOutcome, "id" | "callId" | "call">;

/** Milliseconds before a look that follows a change. It is also the time that a notice gets to arrive. */
const soon = 1000;
const whenIdle = 30_000;

/** Tells one tab's listeners what became of an outbox's messages. */
export class Outcomes {
  readonly #name: string;
  readonly #rows: OutboxRows;
  readonly #listeners = new Set<(outcome: OutboxOutcome) => void>();
  readonly #awaited = new Map<string, Sent>();
  /** What the last look found to have left the line. */
  #found: OutboxOutcome[] = [];
  #channel: BroadcastChannel | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #isLookingSoon = false;

  constructor(name: string, rows: OutboxRows) {
    this.#name = name;
    this.#rows = rows;
  }

  listen(listener: (outcome: OutboxOutcome) => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  resume(): void {
    this.#channel = new BroadcastChannel(`isodispatch outcomes ${this.#name}`);
    this.#channel.onmessage = ({ data }) => typeof data?.id === "string" && this.#hear(data);
  }

  pause(): void {
    clearTimeout(this.#timer);
    this.#channel?.close();
    this.#channel = undefined;
    this.#isLookingSoon = false;
  }

  /** Sees to it that a message which `storing` adds gets an outcome here. */
  async follow(sent: Sent, storing: Promise<void>): Promise<void> {
    if (this.#listeners.size > 0) this.#awaited.set(sent.id, sent);
    await storing.catch((error) => {
      this.#awaited.delete(sent.id);
      throw error;
    });
  }

  /** For an outcome of this tab's own delivery. */
  tell(outcome: OutboxOutcome): void {
    this.#channel?.postMessage(outcome);
    this.#hear(outcome);
  }

  /** Call this after each change in any tab. */
  check(delay: number = soon): void {
    if (this.#isLookingSoon || !this.#channel || this.#awaited.size === 0) return;
    this.#isLookingSoon = delay === soon;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#look(), delay);
  }

  #hear(outcome: OutboxOutcome): void {
    this.#awaited.delete(outcome.id);
    // A listener that throws must not silence the others.
    for (const listener of this.#listeners) queueMicrotask(() => this.#listeners.has(listener) && listener(outcome));
  }

  async #look(): Promise<void> {
    this.#isLookingSoon = false;
    for (const outcome of this.#found.splice(0)) if (this.#awaited.has(outcome.id)) this.#hear(outcome);
    const awaited = [...this.#awaited.values()];
    // The courier reports a failure of the storage.
    const stored = await this.#rows.errorsById().catch(() => undefined);
    this.#found = awaited.flatMap((sent): OutboxOutcome[] => {
      const error = stored?.get(sent.id);
      if (error) return [{ ...sent, state: "dead", error }];
      return !stored || stored.has(sent.id) ? [] : [{ ...sent, state: "unknown" }];
    });
    this.check(this.#found.length > 0 ? soon : whenIdle);
  }
}
