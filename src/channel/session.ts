import { randomId } from "../bytes/index.ts";
import {
  asNotDelivered,
  type CallKind,
  Context,
  type Dest,
  DispatchError,
  type Limits,
  longestTimeout,
  type Message,
  notDelivered,
  outcomeUnknown,
  overLimit,
  type Reply,
  resolveLimits,
  toDispatchError,
  toErrorCode,
} from "../core/index.ts";
import { Calling } from "./calling.ts";
import {
  ALIVE,
  BYE,
  CALL,
  type CalleeFrame,
  type CallerFrame,
  connectionId,
  ERROR,
  errorFrame,
  errorOf,
  type Frame,
  HELLO,
  PING,
  PONG,
  QUOTA,
  REPLY,
  WELCOME,
} from "./frames.ts";
import { defaultHeartbeat, Heartbeat } from "./heartbeat.ts";
import { batchSize, type Packet, readPacket } from "./packet.ts";
import { Serving, type ServingOptions } from "./serving.ts";
import { Unread } from "./unread.ts";
import { handshake, Waiters } from "./waiters.ts";
import { FrameWriter } from "./writer.ts";

/** Settings that every channel transport takes. */
export interface ChannelOptions {
  /** Milliseconds between checks on a quiet peer that owes an answer. Three misses end the connection. Default 5,000. */
  heartbeat?: number | undefined;
  limits?: Partial<Limits> | undefined;
}

export interface SessionOptions extends ChannelOptions, Pick<ServingOptions, "rest"> {
  transport: string;
  /** What errors call the connection. */
  medium?: string | undefined;
  post(packet: Packet): void;
  serve?: Dest | undefined;
  context?: Context | undefined;
  /** The peer is known to be listening, so there is no handshake to wait for. */
  passive?: boolean | undefined;
  /** Ends the connection when the peer leaves more than `maxUnreadBytes` unread. */
  boundsUnread?: boolean | undefined;
  /** A Web Lock that this end holds for as long as it lives. */
  lifeLock?: string | undefined;
  /** The last step of the handshake with a peer that holds such a lock. Calls wait for it, and it must not reject. */
  watchPeer?(peerLifeLock: string): Promise<void>;
  /** Runs just before each greeting is written, to add frames to it. */
  onGreet?(): void;
  onReady?(): void;
  /** The peer has said how many calls it wants on this connection. */
  onQuota?(calls: number): void;
  /** Runs after a packet has come or gone. */
  onPacket?(session: Session): void;
  onClose?(error: DispatchError): void;
}

const longestGreetingDelay = 200;

/** One end of a connection that speaks the frame protocol. Either end may call and serve. */
export class Session {
  declare readonly limits: Limits;
  /** Whole milliseconds between this end's heartbeats. */
  declare readonly heartbeat: number;
  /** Known only of a peer that takes pieces. */
  peerHeartbeat: number | undefined;
  /** Why the connection ended, once it has. */
  closedBy: DispatchError | undefined;
  declare isReady: boolean;
  /** Set where something surer than silence tells of the peer's death, so that a busy peer is not taken for dead. */
  trustsSilence = false;
  readonly #options: SessionOptions;
  readonly #id = randomId();
  readonly #writer: FrameWriter;
  readonly #calling: Calling;
  readonly #serving: Serving;
  readonly #unread: Unread | undefined;
  readonly #heart: Heartbeat;
  readonly #waiters = new Waiters();
  /** Why the peer will not serve this connection, if it has said. */
  #refusal: DispatchError | undefined;
  #resuming = 0;
  #peerId: string | undefined;
  #pings = 0;
  #isPingUnsent = false;
  #greeter: ReturnType<typeof setTimeout> | undefined;
  #isMidPacket = false;
  #isRefusing = false;

  constructor(options: SessionOptions) {
    const { serve, transport, context } = options;
    this.#options = options;
    this.limits = resolveLimits(options.limits, serve?.limits);
    this.isReady = options.passive ?? false;
    this.heartbeat = Math.min(Math.ceil(Math.max(options.heartbeat ?? defaultHeartbeat, 1)) || 1, longestTimeout);
    this.#heart = new Heartbeat(this.heartbeat, {
      isNeeded: (isOwed) =>
        this.#load > this.#serving.resting || this.#waiters.size > 0 || (isOwed && !this.trustsSilence),
      // When nobody waits for a count it is always the same, so that a sleeping peer's host can answer it.
      ping: () => (this.#waiters.size ? this.#ping() : this.write([PING, 0])),
      onSilence: () =>
        this.trustsSilence || this.close(new DispatchError("unavailable", "the peer stopped answering heartbeats")),
    });
    this.#writer = new FrameWriter(
      (packet) => {
        this.#isPingUnsent = false;
        try {
          options.post(packet);
          this.#unread?.add(packet);
        } catch (error) {
          this.lose(toDispatchError(error, "unavailable", "the channel refused a message"));
        }
        options.onPacket?.(this);
      },
      () => this.#calling.size,
      // The only call on the connection, or its answer.
      ([type]) => this.#calling.size + this.#serving.size === (type === CALL ? 1 : type === REPLY ? 0 : -1),
    );
    if (options.boundsUnread) this.#unread = new Unread(this.limits.maxUnreadBytes, (mark) => this.write([PING, mark]));
    this.#calling = new Calling(this.write, this.limits);
    this.#serving = new Serving(this.write, {
      serve,
      transport,
      context,
      rest: options.rest,
      limits: this.limits,
      received: (ctx) => this.confirmAlive(ctx, false),
    });
  }

  readonly write = (frame: Frame): void => {
    if (this.closedBy) return;
    if (this.#unread?.isOverLimit && frame[0] !== BYE && frame[0] !== PING)
      this.close(overLimit("the size of unread messages in bytes", "maxUnreadBytes", this.limits));
    else this.#writer.write(frame);
  };

  /** Whether any call waits for the handshake. */
  get isAwaited(): boolean {
    return this.#waiters.size > 0;
  }

  /** Whether no call is open in either direction. */
  get isIdle(): boolean {
    return this.#load === 0;
  }

  get #load(): number {
    return this.#calling.size + this.#serving.size + Number(this.#isMidPacket);
  }

  get hasServed(): boolean {
    return this.#serving.lastId > 0;
  }

  get callsMade(): number {
    return this.#calling.lastId;
  }

  /** Says hello, and again for as long as calls wait: a peer that is not listening yet loses what it is sent. */
  greet(delay = 5): void {
    clearTimeout(this.#greeter);
    this.#greeter = undefined;
    if (this.isReady || this.closedBy) return;
    this.#writeGreeting(HELLO);
    if (this.isAwaited) this.#greeter = setTimeout(() => this.greet(Math.min(delay * 2, longestGreetingDelay)), delay);
  }

  #writeGreeting(type: typeof HELLO | typeof WELCOME): void {
    this.#options.onGreet?.();
    this.write([type, this.#id, this.#options.lifeLock]);
  }

  /** Makes a call. `ctx` must have a deadline, unless the call is a stream. */
  invoke(ctx: Context, message: Message, kind: CallKind): Promise<Reply> {
    // A call must not overtake those that waited for the handshake.
    if (this.isReady && this.#resuming === 0) return this.invokeNow(ctx, message, kind);
    this.#resuming++;
    return this.#invokeWhenReady(ctx, message, kind);
  }

  async #invokeWhenReady(ctx: Context, message: Message, kind: CallKind): Promise<Reply> {
    try {
      await this.whenReady(ctx);
    } finally {
      this.#resuming--;
    }
    return this.invokeNow(ctx, message, kind);
  }

  invokeNow(ctx: Context, message: Message, kind: CallKind): Promise<Reply> {
    if (this.closedBy) return Promise.reject(this.#neverSent(this.closedBy));
    this.#heart.expect();
    return this.#calling.start(ctx, message, kind);
  }

  /** Resolves once the handshake is done. It fails as `not-delivered` if the connection ends first. */
  whenReady(ctx: Context): Promise<void> {
    if (this.closedBy) return Promise.reject(this.#neverSent(this.closedBy));
    if (this.isReady) return Promise.resolve();
    const ready = this.#waiters.wait(ctx, handshake, true);
    if (this.#greeter === undefined) this.greet();
    return ready;
  }

  /**
   * Resolves once the peer has received all that was written before. Those of one turn share a ping.
   * `isHeld` says that a call waits for this in order to leave.
   */
  confirmAlive(ctx: Context, isHeld = true): Promise<void> {
    const ping = this.isReady ? this.#ping() : handshake;
    if (!this.isReady || this.closedBy) return this.whenReady(ctx);
    this.#heart.expect();
    return this.#waiters.wait(ctx, ping, isHeld);
  }

  #ping(): number {
    if (!this.#isPingUnsent) this.write([PING, ++this.#pings]);
    this.#isPingUnsent = true;
    return this.#pings;
  }

  /** Says why there is no handshake yet, for the calls whose deadline passes meanwhile. */
  hinder(error: DispatchError): void {
    this.#waiters.hinder(error);
  }

  /** Takes a packet from the peer. A bad one ends this connection and nothing else. */
  receive(packet: Packet): void {
    if (this.closedBy) return;
    this.#heart.hear();
    this.#isMidPacket = false;
    try {
      for (const frame of readPacket(packet, this.limits)) if (!this.closedBy) this.#handle(frame);
      if (this.#serving.size > 0 && !this.closedBy) this.#heart.start();
    } catch (error) {
      this.close(toDispatchError(error, "invalid-argument", "malformed frame"));
    }
    this.#options.onPacket?.(this);
  }

  /** Part of a packet has come. Until the rest has, the heart beats, which also keeps the host from hibernating. */
  receivePiece(): void {
    this.#heart.hear();
    this.#isMidPacket = true;
    this.#heart.start();
  }

  #handle(frame: Frame): void {
    switch (frame[0]) {
      case HELLO:
      case WELCOME:
        this.#meet(frame[1], frame[2] ?? undefined, frame[0] === HELLO);
        break;
      case PING:
        this.write([PONG, frame[1]]);
        break;
      case PONG:
        if (!this.#unread?.confirm(frame[1])) this.#waiters.release(frame[1]);
        break;
      case ALIVE:
        this.peerHeartbeat = frame[1];
        break;
      case QUOTA:
        this.#options.onQuota?.(frame[1]);
        break;
      case BYE:
        this.lose(
          this.#refusal ??
            new DispatchError(toErrorCode(frame[2]) ?? "unavailable", `the peer closed the connection: ${frame[3]}`),
          frame[1] ?? undefined,
        );
        break;
      default:
        if (frame[0] === ERROR && frame[1] === connectionId) this.#refusal = errorOf(frame);
        else if (frame[0] >= REPLY) this.#calling.receive(frame as CalleeFrame);
        else this.#serving.receive(frame as CallerFrame);
    }
  }

  #meet(peerId: string, lifeLock: string | undefined, needsWelcome: boolean): void {
    if (this.#peerId !== undefined && this.#peerId !== peerId)
      throw new DispatchError("unavailable", "the peer has restarted");
    if (needsWelcome) this.#writeGreeting(WELCOME);
    if (this.#peerId !== undefined) return;
    this.#peerId = peerId;
    const { watchPeer } = this.#options;
    if (lifeLock && watchPeer) void watchPeer(lifeLock).then(() => this.#open());
    else this.#open();
  }

  #open(): void {
    if (this.closedBy) return;
    this.isReady = true;
    clearTimeout(this.#greeter);
    this.#options.onReady?.();
    this.#waiters.release(handshake);
  }

  /** Sends the peer elsewhere, lets the calls being served finish for as long as `ctx` allows, and then closes. */
  async drain(ctx: Context = new Context({ timeout: 5000 })): Promise<void> {
    if (!this.#isRefusing) this.write([QUOTA, 0]);
    await ctx.race(this.#serving.drain()).catch(() => {});
    this.close();
  }

  /** Drains, and has the peer fail with `error` the calls that are still on their way. */
  refuse(error: DispatchError): Promise<void> {
    this.#isRefusing = true;
    this.write(errorFrame(connectionId, error));
    return this.drain();
  }

  /** Tells the peer why, and ends the connection. */
  close(error: DispatchError = new DispatchError("unavailable", "the connection was closed")): void {
    this.write([BYE, this.#serving.lastId, error.code, error.message]);
    this.#writer.flush();
    this.lose(error);
  }

  /** Ends a connection whose peer is gone. Calls after `lastReceived` are known never to have reached it. */
  lose(error: DispatchError, lastReceived: number = Infinity): void {
    if (this.closedBy) return;
    this.closedBy = error;
    clearTimeout(this.#greeter);
    this.#heart.stop();
    this.#options.onClose?.(error);
    this.#calling.failAll((id, size) => {
      if (id <= lastReceived) return outcomeUnknown(error.message, error);
      // The call that was too long for the peer would end the next connection too, so it must not pass for an outage.
      if (id > lastReceived + 1 || size <= batchSize || !error.message.includes("limits.maxMessageBytes"))
        return this.#neverSent(error);
      const what = `the ${this.#options.medium ?? "connection"} cannot carry this call: ${error.message}`;
      return new DispatchError("unavailable", what, { cause: error });
    });
    this.#serving.cancelAll(
      new DispatchError("cancelled", `the caller is gone: ${error.message}`, { reason: "context-cancelled" }),
    );
    this.#waiters.release(Infinity, this.#neverSent(error));
  }

  /** A refusal, such as of an origin or a version, keeps its code: trying again would not help. */
  #neverSent(error: DispatchError): DispatchError {
    const isRefusal =
      error === this.#refusal ||
      error.reason === "not-delivered" ||
      error.code === "permission-denied" ||
      error.code === "failed-precondition";
    return isRefusal ? asNotDelivered(error) : notDelivered(error.message, error);
  }
}
