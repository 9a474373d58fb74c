import type { Socket } from "node:net";
import {
  asNotDelivered,
  Context,
  checkBodySize,
  checkMessageSize,
  type Dest,
  DispatchError,
  invoke,
  type Limits,
  type Message,
  overLimit,
  type Reply,
  Sink,
  toDispatchError,
} from "../../src/core/index.ts";
import { badFrame, Reader } from "./cursor.ts";
import { refuseEmptyJson, systemErrorOf } from "./foreign-errors.ts";
import { type Args, Assembly, fragment } from "./fragments.ts";
import { checkInit, errorFrame, Failure, type Frame, FrameType, initFrame } from "./frames.ts";
import { type CallHead, readCall, readCallHead, writeAnswer } from "./messages.ts";
import { Wire } from "./wire.ts";

interface OpenCall {
  readonly head: CallHead;
  readonly ctx: Context;
  /** Until its last frame has come. */
  assembly: Assembly | undefined;
}

/** Half-sent calls of one connection may hold this many messages' worth of memory. */
const messagesInAssembly = 16;

/** One accepted connection. */
export class Answering {
  readonly closed: Promise<unknown>;
  readonly #wire: Wire;
  readonly #dest: Dest;
  readonly #limits: Limits;
  readonly #address: string;
  readonly #calls = new Map<number, OpenCall>();
  #assembling = 0;
  #isReady = false;
  #isDraining = false;
  /** Our own callers read every failure from an application error. */
  #isOurs = false;

  constructor(socket: Socket, dest: Dest, limits: Limits, address: string) {
    this.#dest = dest;
    this.#limits = limits;
    this.#address = address;
    this.closed = new Promise((resolve) => socket.once("close", resolve));
    this.#wire = new Wire(socket, {
      onFrame: (frame) => {
        this.#receive(frame);
        // A caller that does not read its answers gets to send no more.
        if (socket.writableLength > limits.maxMessageBytes * 2 && !socket.isPaused())
          socket.pause().once("drain", () => socket.resume());
      },
      onClose: () => {
        for (const { ctx } of this.#calls.values()) ctx.cancel();
      },
    });
  }

  #receive(frame: Frame): void {
    const { type, id, payload } = frame;
    if (this.#isReady === (type === FrameType.initRequest)) throw badFrame("a connection begins with one handshake");
    if (type === FrameType.initRequest) {
      this.#isOurs = checkInit(frame);
      this.#isReady = true;
      this.#wire.shookHands();
      this.#wire.send([initFrame(FrameType.initResponse, id, this.#address)]);
    } else if (type === FrameType.cancel) this.#cancel(id);
    else if (type === FrameType.call || type === FrameType.callMore) {
      const reader = new Reader(payload);
      const flags = reader.number(1);
      if (type === FrameType.call) this.#open(id, readCallHead(reader));
      this.#assemble(id, flags, reader);
    }
  }

  #open(id: number, head: CallHead): void {
    if (this.#calls.has(id)) throw badFrame(`call id ${id} is in use`);
    if (this.#calls.size >= this.#limits.maxCallsInFlight * 2)
      throw overLimit("the number of calls in flight", "maxCallsInFlight", this.#limits);
    this.#calls.set(id, { head, ctx: new Context({ timeout: head.timeout }), assembly: new Assembly(this.#limits) });
  }

  #cancel(id: number): void {
    const call = this.#calls.get(id);
    call?.ctx.cancel();
    if (!call?.assembly) return;
    this.#assembling -= call.assembly.size;
    this.#finish(id, [errorFrame(id, Failure.cancelled, "the call was cancelled")]);
  }

  #assemble(id: number, flags: number, reader: Reader): void {
    const call = this.#calls.get(id);
    // The rest of a call may cross its cancellation.
    if (!call) return;
    const { assembly } = call;
    if (!assembly) throw badFrame(`call ${id} goes on after its last frame`);
    this.#assembling -= assembly.size;
    const args = assembly.add(flags, reader);
    if (args) {
      call.assembly = undefined;
      void this.#answer(id, call, assembly, args).then((frames) => this.#finish(id, frames));
    } else if ((this.#assembling += assembly.size) > this.#limits.maxMessageBytes * messagesInAssembly) {
      throw overLimit("a sixteenth of the bytes in half-sent calls", "maxMessageBytes", this.#limits);
    }
  }

  async #answer(
    id: number,
    { head, ctx }: OpenCall,
    { refusal, checksumType = 0 }: Assembly,
    args: Args,
  ): Promise<Frame[]> {
    const isForeign = !this.#isOurs && head.fields.get("as") !== "superjson";
    let message: Message | undefined;
    const respond = async (answer: Reply | DispatchError): Promise<Frame[]> => {
      const outgoing = await writeAnswer(head, answer, isForeign ? message : undefined);
      checkBodySize(new Sink(outgoing.args[2]), this.#limits);
      return fragment(FrameType.response, id, outgoing.head, outgoing.args, checksumType);
    };
    try {
      if (refusal) throw refusal;
      if (this.#isDraining) return [errorFrame(id, Failure.declined, "the server is stopping")];
      if (this.#calls.size > this.#limits.maxCallsInFlight)
        throw asNotDelivered(overLimit("the number of calls in flight", "maxCallsInFlight", this.#limits));
      const call = readCall(head, args, ctx);
      message = call.message;
      checkMessageSize(ctx, message, this.#limits);
      if (isForeign) refuseEmptyJson(message, this.#dest);
      return await respond(await ctx.race(invoke(this.#dest, call.kind, ctx, message)));
    } catch (thrown) {
      const error = toDispatchError(thrown);
      if (error === ctx.cancelled)
        return [errorFrame(id, error.code === "cancelled" ? Failure.cancelled : Failure.timeout, error.message)];
      const system = isForeign && systemErrorOf(error, this.#dest, message);
      if (system) return [errorFrame(id, system.failure, system.text)];
      return respond(error).catch((unsendable) => [
        errorFrame(id, Failure.unexpected, toDispatchError(unsendable).message),
      ]);
    } finally {
      ctx.close();
    }
  }

  #finish(id: number, frames: Frame[]): void {
    this.#calls.delete(id);
    this.#wire.send(frames);
    if (this.#isDraining) this.drain();
  }

  /** Declines new calls, and closes when those in flight are answered. */
  drain(): void {
    this.#isDraining = true;
    if (this.#calls.size === 0) this.close();
  }

  close(): void {
    this.#wire.close(new DispatchError("unavailable", "the server stopped"));
  }
}
