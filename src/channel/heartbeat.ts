/** Milliseconds between checks on a quiet peer, unless an option says otherwise. */
export const defaultHeartbeat = 5000;

const missedHeartbeats = 3;

/** What a {@link Heartbeat} asks of its connection. */
export interface Pulse {
  /** `isOwed` says that nothing has been heard since the last call left. */
  isNeeded(isOwed: boolean): boolean;
  ping(): void;
  onSilence(): void;
}

/** Finds out that a peer has gone silent. It beats only while it is needed, so that an idle connection lets its host sleep. */
export class Heartbeat {
  readonly #interval: number;
  readonly #pulse: Pulse;
  #timer: ReturnType<typeof setInterval> | undefined;
  #misses = 0;
  #isOwed = false;

  constructor(interval: number, pulse: Pulse) {
    this.#interval = interval;
    this.#pulse = pulse;
  }

  start(): void {
    this.#timer ??= setInterval(() => {
      if (!this.#pulse.isNeeded(this.#isOwed)) this.stop();
      // Counting beats, and not time, keeps an end that was itself suspended from blaming its peer.
      else if (this.#misses++ > missedHeartbeats) this.#pulse.onSilence();
      else if (this.#misses > 1) this.#pulse.ping();
    }, this.#interval);
  }

  /** Beats until the peer is heard, even if the call that expects it gives up sooner. */
  expect(): void {
    this.#isOwed = true;
    this.start();
  }

  hear(): void {
    this.#misses = 0;
    this.#isOwed = false;
  }

  stop(): void {
    if (this.#timer !== undefined) clearInterval(this.#timer);
    this.#timer = undefined;
    this.hear();
  }
}
