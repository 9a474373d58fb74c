import { QUOTA } from "../../src/channel/index.ts";
import {
  backoffDelay,
  type CallKind,
  Context,
  DispatchError,
  type Limits,
  longestTimeout,
  type Message,
  notDelivered,
  type Reply,
} from "../../src/core/index.ts";
import { Dial } from "./dial.ts";
import type { WebSocketOutboundOptions, WebSocketState } from "./outbound.ts";

/** A connection that has lasted so long clears the count of failures. */
const steadyAfter = 1000;

/** The sockets of one outbound. New calls take the newest, while older ones finish the calls that they have. */
export class Sockets {
  state: WebSocketState = "idle";
  readonly #options: WebSocketOutboundOptions;
  readonly #limits: Limits;
  /** Those that take no more calls, oldest first, and whether the server has been told so. */
  readonly #spent = new Map<Dial, boolean>();
  #lastSpent: Dial | undefined;
  #newest: Dial | undefined;
  #readyAt: number | undefined;
  #idleTimer: ReturnType<typeof setTimeout> | undefined;
  #failures = 0;
  #stoppedBy = "";

  constructor(options: WebSocketOutboundOptions, limits: Limits) {
    this.#options = options;
    this.#limits = limits;
  }

  /** The socket for new calls, dialled if need be. */
  newest(): Dial {
    if (this.state === "stopped")
      throw new DispatchError("failed-precondition", `the WebSocket outbound was stopped${this.#stoppedBy}`, {
        reason: "not-delivered",
      });
    return this.#newest ?? this.#dial();
  }

  /** Sends calls in the order of asking. */
  invoke(ctx: Context, message: Message, kind: CallKind): Promise<Reply> {
    // The calls that a socket had no room for must reach the next one first.
    return this.#invokeOn(this.#lastSpent?.waiting ? this.#lastSpent : this.newest(), ctx, message, kind);
  }

  stop(by = ""): void {
    this.#stoppedBy ||= by;
    this.#report("stopped");
    this.closeAll();
  }

  closeAll(): void {
    for (const dial of [...this.#spent.keys(), this.#newest]) dial?.session.close();
  }

  #invokeOn(dial: Dial, ctx: Context, message: Message, kind: CallKind): Promise<Reply> {
    return dial.session.isReady && dial.waiting === 0
      ? this.#leave(dial, ctx, message, kind)
      : this.#leaveWhenReady(dial, ctx, message, kind);
  }

  async #leaveWhenReady(dial: Dial, ctx: Context, message: Message, kind: CallKind): Promise<Reply> {
    dial.waiting++;
    try {
      await dial.session.whenReady(ctx);
    } finally {
      dial.waiting--;
    }
    return this.#leave(dial, ctx, message, kind);
  }

  #leave(dial: Dial, ctx: Context, message: Message, kind: CallKind): Promise<Reply> {
    if (dial.session.callsMade >= dial.quota) {
      if (dial.quota === 0 && this.#options.failFast) throw notDelivered("the server is stopping");
      return this.#invokeOn(this.newest(), ctx, message, kind);
    }
    dial.remind();
    const reply = dial.session.invokeNow(ctx, message, kind);
    this.#checkQuota(dial);
    return reply;
  }

  #report(state: WebSocketState, error?: DispatchError): void {
    if (this.state === "stopped") return;
    this.state = state;
    const { onState } = this.#options;
    // The listener may call or stop, which must not happen in the middle of a change.
    if (onState) queueMicrotask(() => onState(state, error));
  }

  #dial(after?: Promise<unknown>): Dial {
    const { first = 100, max = 10_000 } = this.#options.backoff ?? {};
    const dial: Dial = new Dial(this.#options, this.#limits, {
      delay: () => (this.#failures ? backoffDelay({ first, max }, this.#failures - 1) : 0),
      onFailedAttempt: (error) => {
        this.#failures++;
        this.#report("connecting", error);
      },
      onReady: () => {
        this.#readyAt = Date.now();
        this.#report("open");
        this.#closeWhenIdle(dial);
        this.#releaseSpent();
        this.#checkQuota(dial);
      },
      onQuota: () => this.#checkQuota(dial),
      onClose: (error) => {
        this.#spent.delete(dial);
        if (dial === this.#newest) this.#lose(error);
      },
    });
    this.#newest = dial;
    this.#readyAt = undefined;
    this.#report("connecting");
    const start = (): void => dial.start();
    if (after) after.then(start, start);
    else start();
    return dial;
  }

  /** `idleAt` is the number of calls that it had made at the last look, if none was open then. */
  #closeWhenIdle(dial: Dial, idleAt?: number): void {
    const { idleTimeout, serve } = this.#options;
    const { session } = dial;
    if (!idleTimeout || serve) return;
    const look = (): void => {
      const calls = session.isIdle && !dial.waiting ? session.callsMade : undefined;
      if (calls !== undefined && calls === idleAt) session.close();
      else this.#closeWhenIdle(dial, calls);
    };
    clearTimeout(this.#idleTimer);
    this.#idleTimer = setTimeout(look, Math.min(idleTimeout, longestTimeout));
  }

  #lose(error: DispatchError): void {
    clearTimeout(this.#idleTimer);
    this.#newest = undefined;
    // A server that accepts and then drops us must not be dialled in a tight loop.
    const wasSteady = this.#readyAt !== undefined && Date.now() - this.#readyAt > steadyAfter;
    this.#failures = wasSteady ? 0 : this.#failures + 1;
    this.#report("idle", error);
    if (this.#options.serve && this.state !== "stopped") this.#dial();
  }

  #checkQuota(dial: Dial): void {
    const { session, quota } = dial;
    if (session.callsMade < quota || dial !== this.#newest || !session.isReady) return;
    this.#spent.set(dial, false);
    this.#lastSpent = dial;
    if (quota === 0) this.#lose(new DispatchError("unavailable", "the server is stopping"));
    else {
      this.#failures = 0;
      // No call on the new socket may overtake one that is still on its way on the old.
      this.#dial(session.confirmAlive(new Context(), false));
    }
    // A client that serves stays within the server's reach until it has a new socket.
    if (!this.#options.serve) this.#releaseSpent();
  }

  /** The server closes a socket that it is told is spent, when its calls have ended. */
  #releaseSpent(): void {
    for (const [dial, wasTold] of this.#spent) {
      if (!wasTold) dial.session.write([QUOTA, 0]);
      this.#spent.set(dial, true);
    }
  }
}
