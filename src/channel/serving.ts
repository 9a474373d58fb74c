import {
  asNotDelivered,
  Context,
  canSendAway,
  checkBodySize,
  checkHeaderSize,
  checkMessageSize,
  type Dest,
  DispatchError,
  HeaderMap,
  invoke,
  type Limits,
  latestEventId,
  type Message,
  notDelivered,
  outcomeUnknown,
  overLimit,
  type Reply,
  type StreamItem,
  toDispatchError,
  toErrorCode,
} from "../core/index.ts";
import { Inflow, Outflow } from "./flow.ts";
import {
  CALL,
  CANCEL,
  type CalleeFrame,
  type CallerFrame,
  type CallFrame,
  CREDIT,
  END,
  errorFrame,
  INPUT,
  INPUT_CREDIT,
  INPUT_END,
  ITEM,
  malformed,
  OPEN,
  type Pairs,
  REPLY,
  SEND,
  toPairs,
} from "./frames.ts";

interface ServedCall {
  readonly ctx: Context;
  input: Inflow | undefined;
  output: Outflow | undefined;
  /** A stream that its caller can take up again elsewhere. */
  canResume: boolean;
}

/** What a connection answers calls with. */
export interface ServingOptions {
  readonly serve: Dest | undefined;
  /** The name that handlers see as `ctx.call.transport`. */
  readonly transport: string;
  /** The parent of each call's context. */
  readonly context: Context | undefined;
  readonly limits: Limits;
  /** Resolves when the peer has received all that was written. */
  readonly received?: ((ctx: Context) => Promise<void>) | undefined;
  /** If this gives a function, the stream needs no heartbeat, and the function runs when it ends. */
  readonly rest?: ((id: number, ctx: Context, message: Message) => (() => void) | undefined) | undefined;
}

/** The calls that the other end of a connection has made and that are still open. */
export class Serving {
  /** The peer's later calls never arrived. */
  lastId = 0;
  /** How many of the calls need no heartbeat. */
  resting = 0;
  readonly #write: (frame: CalleeFrame) => void;
  readonly #options: ServingOptions;
  readonly #calls = new Map<number, ServedCall>();
  #drained: Promise<void> | undefined;
  #onDrained: (() => void) | undefined;

  constructor(write: (frame: CalleeFrame) => void, options: ServingOptions) {
    this.#write = write;
    this.#options = options;
  }

  get size(): number {
    return this.#calls.size;
  }

  receive(frame: CallerFrame): void {
    const call = this.#calls.get(frame[1]);
    if (frame[0] === INPUT) call?.input?.push({ body: frame[2] });
    else if (frame[0] === INPUT_END) call?.input?.end();
    else if (frame[0] === CREDIT) call?.output?.grant(frame[2]);
    else if (frame[0] === CANCEL) {
      const code = toErrorCode(frame[2]) === "deadline-exceeded" ? "deadline-exceeded" : "cancelled";
      if (call)
        this.#cancel(
          call,
          new DispatchError(code, "the caller gave up", {
            reason: code === "cancelled" ? "context-cancelled" : undefined,
          }),
        );
    } else if (call) throw malformed("a call's id is in use");
    else void this.#serve(frame);
  }

  async #serve([type, id, body, caller, service, procedure, encoding, timeLeft, extras]: CallFrame): Promise<void> {
    const { serve, transport, context, limits } = this.#options;
    const ctx = new Context({ parent: context, timeout: timeLeft ?? undefined });
    const call: ServedCall = { ctx, input: undefined, output: undefined, canResume: false };
    this.lastId = id;
    this.#calls.set(id, call);
    let endRest: (() => void) | undefined;
    try {
      if (!serve)
        throw new DispatchError("unimplemented", "this end of the connection serves nothing", {
          reason: "dest-not-found",
        });
      if (this.#drained) throw notDelivered("the peer is stopping");
      if (this.#calls.size > limits.maxCallsInFlight)
        throw asNotDelivered(overLimit("the number of calls in flight", "maxCallsInFlight", limits));
      if (extras?.baggage) for (const [name, value] of extras.baggage) ctx.baggage.set(name, value);
      if (extras?.input)
        call.input = new Inflow(
          (amount) => this.#write([INPUT_CREDIT, id, amount]),
          () => {},
        );
      const message: Message = {
        caller,
        service,
        procedure,
        encoding,
        transport,
        headers: new HeaderMap(extras?.headers),
        address: extras?.address,
        routingKey: extras?.routingKey,
        routingDelegate: extras?.routingDelegate,
        callerProcedure: extras?.callerProcedure,
        id: extras?.id,
        idempotent: extras?.idempotent,
        lastEventId: extras?.lastEventId,
        body,
        input: call.input,
      };
      if (limits !== serve.limits) checkMessageSize(ctx, message, limits);
      call.canResume = type === OPEN && canSendAway(ctx, message);
      endRest = type === OPEN ? this.#options.rest?.(id, ctx, message) : undefined;
      if (endRest) this.resting++;
      const reply = await invoke(serve, type === CALL ? "unary" : type === SEND ? "oneway" : "stream", ctx, message);
      if (reply.items) await this.#sendItems(id, call, message, reply, reply.items);
      else
        this.#write(
          reply.headers
            ? [REPLY, id, checkBodySize(reply.body, limits), this.#headersOf(reply)]
            : [REPLY, id, checkBodySize(reply.body, limits)],
        );
    } catch (error) {
      this.#write(errorFrame(id, toDispatchError(error)));
    }
    this.#calls.delete(id);
    if (endRest) this.resting--;
    endRest?.();
    call.input?.end(new DispatchError("cancelled", "the call has ended"));
    ctx.close();
    if (this.#calls.size === 0) this.#onDrained?.();
  }

  #headersOf({ headers }: Reply): Pairs | undefined {
    checkHeaderSize(this.#options.limits, headers);
    return toPairs(headers);
  }

  async #sendItems(
    id: number,
    call: ServedCall,
    message: Message,
    reply: Reply,
    items: AsyncIterable<StreamItem>,
  ): Promise<void> {
    let isFirst = true;
    this.#write([REPLY, id, reply.body]);
    call.output = new Outflow();
    await call.output.pump(call.ctx, items, ({ body, eventId }) => {
      this.#write([
        ITEM,
        id,
        checkBodySize(body, this.#options.limits),
        eventId,
        isFirst ? this.#headersOf(reply) : undefined,
      ]);
      isFirst = false;
      call.canResume = canSendAway(call.ctx, message, { body, eventId });
      if (this.#drained) this.#sendAway(call);
      // States that queue on the way, or before a busy reader, are stale when they are read. So one travels at a time.
      return eventId === latestEventId ? this.#options.received?.(call.ctx) : undefined;
    });
    this.#write([END, id, isFirst ? this.#headersOf(reply) : undefined]);
  }

  #cancel(call: ServedCall, error: DispatchError): void {
    call.input?.end(error);
    call.ctx.cancel(error);
  }

  #sendAway(call: ServedCall): void {
    if (call.canResume) this.#cancel(call, outcomeUnknown("the server is stopping"));
  }

  cancelAll(error: DispatchError): void {
    for (const call of this.#calls.values()) this.#cancel(call, error);
  }

  /** Refuses further calls, ends the streams that can resume, and resolves when the rest are answered. */
  drain(): Promise<void> {
    this.#drained ??= new Promise((resolve) => {
      this.#onDrained = resolve;
      if (this.#calls.size === 0) resolve();
    });
    for (const call of this.#calls.values()) this.#sendAway(call);
    return this.#drained;
  }
}
