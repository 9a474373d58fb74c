import { connect } from "node:net";
import {
  asNotDelivered,
  Context,
  DispatchError,
  type Limits,
  notDelivered,
  outcomeUnknown,
  overLimit,
} from "../../src/core/index.ts";
import { badFrame, Reader } from "./cursor.ts";
import { type Args, Assembly, fragment } from "./fragments.ts";
import {
  cancelFrame,
  checkInit,
  connectionId,
  errorFrame,
  Failure,
  type Frame,
  FrameType,
  initFrame,
  readError,
} from "./frames.ts";
import { type Outgoing, readAnswerHead } from "./messages.ts";
import { Wire } from "./wire.ts";

export interface Answer {
  isError: boolean;
  args: Args;
}

interface Pending {
  resolve(answer: Answer | undefined): void;
  reject(error: DispatchError): void;
  isError?: boolean;
  assembly?: Assembly;
}

const handshakeId = 1;
const pingTimeout = 5000;
/** A ping behind more bytes than this may just be waiting its turn on a slow link. */
const shortBacklog = 16_384;

/** One connection that this end opened. */
export class Dialling {
  readonly wire: Wire;
  /** Resolves after the handshake, or rejects as `not-delivered`. */
  readonly ready: Promise<unknown>;
  /** It takes no more calls, and closes when those in flight have ended. */
  isRetired = false;
  readonly #limits: Limits;
  readonly #pending = new Map<number, Pending>();
  #lastId = handshakeId;
  #isReady = false;
  #isProbing = false;
  /** How many of the bytes sent are known to have arrived. */
  #confirmed = 0;

  constructor(host: string, port: number, limits: Limits) {
    this.#limits = limits;
    this.ready = new Promise((resolve, reject) => this.#pending.set(handshakeId, { resolve, reject }));
    this.ready.catch(() => {});
    this.wire = new Wire(connect({ host, port }), {
      onFrame: (frame) => this.#receive(frame),
      onClose: (cause) => {
        const error = (this.#isReady ? outcomeUnknown : notDelivered)(
          `the connection to ${host}:${port} failed: ${cause.message}`,
          cause,
        );
        for (const { reject } of this.#pending.values()) reject(error);
      },
    });
    this.wire.send([initFrame(FrameType.initRequest, handshakeId, "0.0.0.0:0")]);
  }

  #receive(frame: Frame): void {
    const { type, id, payload } = frame;
    if (!this.#isReady) {
      if (type !== FrameType.initResponse)
        throw type === FrameType.error
          ? new Error(readError(frame).message)
          : badFrame("a connection begins with a handshake");
      checkInit(frame);
      this.#isReady = true;
      this.wire.shookHands();
      this.#pending.get(handshakeId)?.resolve(undefined);
      this.#pending.delete(handshakeId);
      return;
    }
    // Either side may call. Ids are counted for each direction, so this one is not ours.
    if (type === FrameType.call) this.wire.send([errorFrame(id, Failure.declined, "this end serves nothing")]);
    const pending = this.#pending.get(id);
    if (!pending) return;
    if (type === FrameType.pong) pending.resolve(undefined);
    else if (type === FrameType.error) {
      const { failure, code, message } = readError(frame);
      // That is how a server says that it is stopping.
      if (failure === Failure.declined) this.isRetired = true;
      pending.reject(
        new DispatchError(code, message, { reason: failure === Failure.declined ? "not-delivered" : undefined }),
      );
    } else if (type === FrameType.response || type === FrameType.responseMore)
      this.#assemble(pending, type, new Reader(payload));
  }

  #assemble(pending: Pending, type: number, reader: Reader): void {
    const flags = reader.number(1);
    if ((type === FrameType.response) === (pending.assembly !== undefined))
      throw badFrame("a response's frames are out of order");
    if (type === FrameType.response) pending.isError = readAnswerHead(reader);
    pending.assembly ??= new Assembly(this.#limits);
    const args = pending.assembly.add(flags, reader);
    if (pending.assembly.refusal) pending.reject(pending.assembly.refusal);
    else if (args) pending.resolve({ isError: pending.isError === true, args });
  }

  get isReady(): boolean {
    return this.#isReady;
  }

  async #exchange(
    ctx: Context,
    framesFor: (id: number) => Frame[],
    onGiveUp?: (id: number) => void,
  ): Promise<Answer | undefined> {
    ctx.throwIfCancelled();
    if (this.wire.closedBy) throw notDelivered(this.wire.closedBy.message);
    if (this.#pending.size >= this.#limits.maxCallsInFlight)
      throw asNotDelivered(overLimit("the number of calls in flight", "maxCallsInFlight", this.#limits));
    do this.#lastId = (this.#lastId + 1) % connectionId;
    while (this.#pending.has(this.#lastId));
    const id = this.#lastId;
    const frames = framesFor(id);
    const answer = new Promise<Answer | undefined>((resolve, reject) => this.#pending.set(id, { resolve, reject }));
    this.wire.send(frames);
    const { bytesSent } = this.wire;
    try {
      const answered = await ctx.race(answer);
      this.#confirmed = Math.max(this.#confirmed, bytesSent);
      return answered;
    } catch (error) {
      if (error === ctx.cancelled) onGiveUp?.(id);
      throw error;
    } finally {
      this.#pending.delete(id);
      this.#closeIfDone();
    }
  }

  #closeIfDone(): void {
    if (this.isRetired && this.#pending.size === 0)
      this.wire.close(new DispatchError("unavailable", "the connection was replaced"));
  }

  async call(ctx: Context, { head, args }: Outgoing, checksumType: number): Promise<Answer> {
    const answer = await this.#exchange(
      ctx,
      (id) => fragment(FrameType.call, id, head, args, checksumType),
      (id) => {
        this.wire.send([cancelFrame(id)]);
        this.#probe();
      },
    );
    if (!answer) throw new DispatchError("internal", "the server answered a call with a pong");
    return answer;
  }

  async ping(ctx: Context): Promise<void> {
    await this.#exchange(ctx, (id) => [{ type: FrameType.ping, id, payload: new Uint8Array() }]);
  }

  /** A call that was given up may mean that the connection is dead, and then it must not take further calls. */
  #probe(): void {
    if (this.#isProbing) return;
    this.#isProbing = true;
    const { bytesRead, bytesSent } = this.wire;
    this.ping(new Context({ timeout: pingTimeout }))
      .catch((error: DispatchError) => {
        if (error.code !== "deadline-exceeded" || this.wire.bytesRead > bytesRead) return;
        this.isRetired = true;
        if (bytesSent - this.#confirmed > shortBacklog) this.#closeIfDone();
        else this.wire.close(new DispatchError("unavailable", "the server does not answer pings"));
      })
      .finally(() => {
        this.#isProbing = false;
      });
  }
}
