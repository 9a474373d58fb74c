import type { Backoff, DispatchError, ErrorCode } from "../core/index.ts";

/** How a queue treats a message that fails. */
export interface QueueOptions {
  /** Failed deliveries after which a message is a dead letter. Default 10. */
  attempts?: number | undefined;
  /** Between them. It doubles each time, with full jitter. Default `{ first: 1000, max: 300000 }`. */
  backoff?: Partial<Backoff> | undefined;
  /**
   * The handler's deadline, in milliseconds. Default 30,000. The queue waits up to 5 s longer to hear of it, and takes
   * silence for an outage.
   */
  deliveryTimeout?: number | undefined;
  /**
   * Picks further errors, outages too, that make a message a dead letter at once, as `invalid-argument` does. For
   * example, `(error) => error.code === "permission-denied"`.
   */
  isFinal?: ((error: DispatchError) => boolean) | undefined;
}

/** A message that was given up on. It is kept until it is replayed or discarded, and blocks no other. */
export interface DeadLetter {
  /** Names it to `replay` and `discard`. */
  readonly id: string;
  /** Left out if the item could not be decoded. */
  readonly call:
    | { readonly service: string; readonly procedure: string; readonly address: string | undefined }
    | undefined;
  readonly attempts: number;
  /** The last failure. */
  readonly error: { readonly code: ErrorCode; readonly message: string };
  /** When it was given up on, as `Date.now()` counts. */
  readonly at: number;
  /** The item as it was stored. */
  readonly bytes: Uint8Array;
}

/** The depth and state of a queue. */
export interface QueueStatus {
  readonly state: "idle" | "running" | "disconnected" | "stopped";
  /** Messages not yet handled, including those in progress or between attempts. `undefined` where the platform does not say. */
  readonly waiting: number | undefined;
  readonly dead: number;
  /** The outage that it is waiting out. An outbox gives none while the browser itself is offline. */
  readonly cause?: { readonly code: ErrorCode; readonly message: string } | undefined;
}

/** What every queue offers beside carrying messages. */
export interface Queue {
  status(): Promise<QueueStatus>;
  /** The oldest dead letters, at most `limit` (100). */
  deadLetters(options?: { limit?: number | undefined }): Promise<DeadLetter[]>;
  /**
   * Queues these dead letters again, or all of them, with the same call ids. Their attempts, and their age for an
   * entity's `keepIds`, start afresh. It gives how many.
   */
  replay(ids?: readonly string[]): Promise<number>;
  /** Deletes these dead letters for good. It gives how many. */
  discard(ids: readonly string[]): Promise<number>;
}
