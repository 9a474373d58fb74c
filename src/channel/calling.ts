import {
  asNotDelivered,
  type CallKind,
  Context,
  checkBodySize,
  checkMessageSize,
  DispatchError,
  HeaderMap,
  type Limits,
  type Message,
  overLimit,
  type Reply,
  type StreamItem,
  toDispatchError,
} from "../core/index.ts";
import { Inflow, Outflow } from "./flow.ts";
import {
  CALL,
  CANCEL,
  type CallExtras,
  type CalleeFrame,
  type CallerFrame,
  type CallFrame,
  CREDIT,
  END,
  ERROR,
  errorOf,
  INPUT,
  INPUT_CREDIT,
  INPUT_END,
  ITEM,
  OPEN,
  REPLY,
  SEND,
  toPairs,
} from "./frames.ts";
import { sizeOf } from "./packet.ts";

interface OpenCall {
  resolve(reply: Reply): void;
  reject(error: DispatchError): void;
  stopListening: (() => void) | undefined;
  size: number;
  stream: { headers: HeaderMap; items: Inflow; input: Outflow; inputCtx: Context } | undefined;
}

const frameTypes = { unary: CALL, oneway: SEND, stream: OPEN } as const;

function extrasOf(ctx: Context, message: Message): CallExtras | undefined {
  const { address, routingKey, routingDelegate, callerProcedure, id, lastEventId, idempotent } = message;
  const headers = toPairs(message.headers);
  const baggage = toPairs(ctx.baggageIfAny);
  const input = message.input && true;
  if (
    (address ??
      routingKey ??
      routingDelegate ??
      callerProcedure ??
      id ??
      lastEventId ??
      idempotent ??
      headers ??
      baggage ??
      input) === undefined
  )
    return undefined;
  return {
    address,
    routingKey,
    routingDelegate,
    callerProcedure,
    id,
    lastEventId,
    idempotent,
    headers,
    baggage,
    input,
  };
}

/** The calls that this end of a connection has made and that are still open. */
export class Calling {
  /** Also the number of calls made. */
  lastId = 0;
  readonly #write: (frame: CallerFrame) => void;
  readonly #limits: Limits;
  readonly #calls = new Map<number, OpenCall>();

  constructor(write: (frame: CallerFrame) => void, limits: Limits) {
    this.#write = write;
    this.#limits = limits;
  }

  get size(): number {
    return this.#calls.size;
  }

  start(ctx: Context, message: Message, kind: CallKind): Promise<Reply> {
    return new Promise((resolve, reject) => {
      ctx.throwIfCancelled();
      checkMessageSize(ctx, message, this.#limits);
      if (this.#calls.size >= this.#limits.maxCallsInFlight)
        throw asNotDelivered(overLimit("the number of calls in flight", "maxCallsInFlight", this.#limits));
      const id = ++this.lastId;
      const call: OpenCall = {
        resolve,
        reject,
        stopListening: undefined,
        size: sizeOf(message.body),
        stream: undefined,
      };
      const frame: CallFrame = [
        frameTypes[kind],
        id,
        message.body,
        message.caller,
        message.service,
        message.procedure,
        message.encoding,
        ctx.timeLeft,
      ];
      const extras = extrasOf(ctx, message);
      if (extras) frame.push(extras);
      if (kind === "stream") {
        const items = new Inflow(
          (amount) => this.#write([CREDIT, id, amount]),
          () => this.#cancel(id, new DispatchError("cancelled")),
        );
        call.stream = { headers: new HeaderMap(), items, input: new Outflow(), inputCtx: new Context() };
      }
      this.#calls.set(id, call);
      this.#write(frame);
      call.stopListening = ctx.onCancel((error) => this.#cancel(id, error));
      if (message.input && call.stream)
        void this.#sendInput(id, call.stream.input, call.stream.inputCtx, message.input);
    });
  }

  async #sendInput(id: number, flow: Outflow, ctx: Context, input: AsyncIterable<StreamItem>): Promise<void> {
    try {
      await flow.pump(ctx, input, ({ body }) => this.#write([INPUT, id, checkBodySize(body, this.#limits)]));
      if (this.#calls.has(id)) this.#write([INPUT_END, id]);
    } catch (error) {
      this.#cancel(id, toDispatchError(error, "cancelled", "the input stream failed"));
    }
  }

  #cancel(id: number, error: DispatchError): void {
    if (this.#finish(id, error)) this.#write([CANCEL, id, error.code]);
  }

  #finish(id: number, error?: DispatchError): boolean {
    const call = this.#calls.get(id);
    if (!call) return false;
    this.#calls.delete(id);
    call.stopListening?.();
    if (error) call.reject(error);
    if (call.stream) {
      call.stream.items.end(error);
      call.stream.inputCtx.cancel();
    }
    return true;
  }

  receive(frame: CalleeFrame): void {
    const id = frame[1];
    const call = this.#calls.get(id);
    // An answer may cross a cancel.
    if (!call) return;
    const { stream } = call;
    if (frame[0] === ERROR) this.#finish(id, errorOf(frame));
    else if (frame[0] === REPLY) {
      const [, , body, headers] = frame;
      call.resolve(
        stream
          ? { body, headers: stream.headers, items: stream.items }
          : { body, headers: headers ? new HeaderMap(headers) : undefined },
      );
      if (!stream) this.#finish(id);
    } else if (stream && frame[0] === INPUT_CREDIT) stream.input.grant(frame[2]);
    else if (stream && frame[0] === ITEM) {
      stream.headers.merge(frame[4] ?? undefined);
      stream.items.push({ body: frame[2], eventId: frame[3] ?? undefined });
    } else if (stream && frame[0] === END) {
      stream.headers.merge(frame[2] ?? undefined);
      // This does nothing after a reply, and settles the call of a peer that sent none.
      call.reject(new DispatchError("internal", "the stream ended before it was accepted"));
      this.#finish(id);
    }
  }

  failAll(errorFor: (id: number, size: number) => DispatchError): void {
    for (const [id, { size }] of this.#calls) this.#finish(id, errorFor(id, size));
  }
}
