import { type Context, type DispatchError, defaultTimeout, explainWait, notDelivered } from "../core/index.ts";

/** Stands for the handshake, where a ping is named by its count. */
export const handshake = 0;

interface Waiter {
  /** The context of a call that has not left. */
  held: Context | undefined;
  ping: number;
  settle(error?: DispatchError): void;
}

/** Those who wait for the handshake or a pong, oldest first. */
export class Waiters {
  readonly #waiters = new Set<Waiter>();
  #hindrance: DispatchError | undefined;

  get size(): number {
    return this.#waiters.size;
  }

  /** With `isHeld`, a call waits here to leave, and a deadline that passes says so. */
  wait(ctx: Context, ping: number, isHeld: boolean): Promise<void> {
    return new Promise((resolve, reject) => {
      let stop: (() => void) | undefined;
      const settle = (error?: DispatchError): void => {
        this.#waiters.delete(waiter);
        clearTimeout(timer);
        stop?.();
        if (isHeld) explainWait(ctx, undefined);
        if (error) reject(error);
        else resolve();
      };
      const waiter: Waiter = { held: isHeld ? ctx : undefined, ping, settle };
      // A stream has no deadline, and there are no heartbeats before the handshake.
      const giveUp = () => settle(notDelivered(`the peer did not answer within ${defaultTimeout} ms`, this.#hindrance));
      const timer = ping === handshake && ctx.deadline === undefined ? setTimeout(giveUp, defaultTimeout) : undefined;
      this.#waiters.add(waiter);
      if (isHeld) explainWait(ctx, (this.#hindrance ??= notDelivered("the peer has not answered")));
      stop = ctx.onCancel(settle);
    });
  }

  /** Says why there is no handshake yet, for the calls whose deadline passes meanwhile. */
  hinder(error: DispatchError): void {
    this.#hindrance = error;
    for (const { held } of this.#waiters) if (held) explainWait(held, error);
  }

  /** Ends the waits for this ping and earlier ones. */
  release(ping: number, error?: DispatchError): void {
    for (const waiter of this.#waiters) if (waiter.ping <= ping) waiter.settle(error);
  }
}
