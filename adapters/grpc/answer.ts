import { setImmediate } from "node:timers/promises";
import type { Metadata, ServerDuplexStream, StatusObject } from "@grpc/grpc-js";
import {
  applicationErrorHeader,
  Context,
  checkHeaderSize,
  checkMessageSize,
  type Dest,
  DispatchError,
  invoke,
  type Limits,
  quote,
  type Reply,
  Sink,
  type StreamItem,
  toDispatchError,
  watchItems,
} from "../../src/core/index.ts";
import { readBody, writeBody, writeItemWithId } from "./items.ts";
import type { Grpc } from "./library.ts";
import { getText, ownKeys, setText, writeHeaders } from "./metadata.ts";
import { readBaggage, readCall, readShape } from "./request.ts";
import { type Audience, behindOk, writeStatus } from "./status.ts";

/** Every method is served as a two-way stream of bytes. The other kinds look the same on the wire. */
export type ServerCall = ServerDuplexStream<Buffer, Buffer>;

/** What the calls of one inbound share. */
export interface Serving {
  grpc: Grpc;
  dest: Dest;
  limits: Limits;
  sendLimits: Limits;
  timeout: number;
}

/** A caller whose deadline passes cancels the call, a moment before the same deadline passes here. */
const deadlineSlack = 20;

/** Sends a message, and resolves when the connection has taken it. */
export function send(ctx: Context, call: ServerCall, message: Buffer): Promise<unknown> {
  return ctx.race(new Promise((resolve) => call.write(message, resolve)));
}

/** Ends a call. The library takes any status, with its trailers, as an error event. */
export function finish(call: ServerCall, status: Partial<StatusObject>): void {
  if (!call.cancelled && !call.writableEnded) call.emit("error", status);
}

/** The caller's messages. Leaving the loop keeps the call open for its status. */
export function messagesOf(call: ServerCall): AsyncIterable<Buffer> {
  return call.iterator({ destroyOnReturn: false });
}

/** One call, from its metadata to its status. */
export class Answer {
  readonly #call: ServerCall;
  readonly #serving: Serving;
  readonly #audience: Audience;
  #ctx: Context;
  #sentItems = false;

  constructor(call: ServerCall, serving: Serving) {
    const deadline = Number(call.getDeadline());
    const kind = getText(call.metadata, ownKeys.kind);
    this.#call = call;
    this.#serving = serving;
    this.#audience = { isOwn: kind !== undefined, isStream: false };
    this.#ctx = new Context({ timeout: Number.isFinite(deadline) ? deadline - Date.now() : undefined });
  }

  /** Serves the call. It never rejects. */
  async run(): Promise<void> {
    const call = this.#call;
    const root = this.#ctx;
    const onCancelled = (): void =>
      root.cancel((root.timeLeft ?? Infinity) <= deadlineSlack ? new DOMException("", "TimeoutError") : undefined);
    call.once("cancelled", onCancelled);
    let status: Partial<StatusObject>;
    try {
      status = { code: 0, details: "", metadata: await this.#serve() };
    } catch (thrown) {
      status = await this.#failure(toDispatchError(thrown));
    }
    // The library also reports the end of every finished call as a cancellation.
    call.off("cancelled", onCancelled);
    this.#ctx.close();
    finish(call, status);
  }

  /** Resolves with the trailers. */
  async #serve(): Promise<Metadata> {
    const { dest, limits, timeout } = this.#serving;
    const { metadata } = this.#call;
    const details = readCall(this.#call.getPath(), metadata, dest);
    const hasDeadline = this.#ctx.deadline !== undefined;
    const { kind, streamsInput } = readShape(metadata, details, dest, hasDeadline);
    this.#audience.isStream = kind === "stream";
    if (kind !== "stream" && !hasDeadline) this.#ctx = new Context({ parent: this.#ctx, timeout });
    const ctx = this.#ctx;
    readBaggage(metadata, details, ctx);
    checkMessageSize(ctx, { ...details, body: new Sink() }, limits);

    const message = streamsInput
      ? { ...details, body: new Sink(), input: watchItems(ctx, this.#input(), { map: (item) => item }) }
      : { ...details, body: await ctx.race(this.#argument(details.procedure)) };
    const reply = await ctx.race(invoke(dest, kind, ctx, message));
    if (reply.items) return this.#sendItems(reply, reply.items);
    // A unary reply has its headers in the trailers, and a stream has them before its first item.
    const trailers = this.#withHeaders(this.#trailers(), reply);
    const exception = reply.headers?.get(applicationErrorHeader);
    setText(trailers, "rpc-application-error", exception && "error");
    setText(trailers, "rpc-application-error-name", exception);
    await send(ctx, this.#call, await writeBody(reply.body, this.#serving.sendLimits));
    return trailers;
  }

  async *#input(): AsyncGenerator<StreamItem> {
    for await (const bytes of messagesOf(this.#call)) yield { body: readBody(bytes, this.#serving.limits) };
    // Node ends the input of a cancelled call just before it reports the cancellation.
    await setImmediate();
    this.#ctx.throwIfCancelled();
  }

  async #argument(procedure: string): Promise<Sink> {
    const refuse = (got: string) =>
      new DispatchError("invalid-argument", `procedure ${quote(procedure)} takes one message, but got ${got}`);
    let body: Sink | undefined;
    for await (const bytes of messagesOf(this.#call)) {
      if (body) throw refuse("more");
      body = readBody(bytes, this.#serving.limits);
    }
    if (!body) throw refuse("none");
    return body;
  }

  async #sendItems(reply: Reply, items: AsyncIterable<StreamItem>): Promise<Metadata> {
    const { grpc, sendLimits: limits } = this.#serving;
    const { isOwn } = this.#audience;
    const sendHead = (): void => {
      const head = this.#withHeaders(new grpc.Metadata(), reply);
      if (isOwn) head.set(ownKeys.eventIds, "true");
      this.#call.sendMetadata(head);
    };
    for await (const item of watchItems(this.#ctx, items, { map: (item) => item })) {
      if (!this.#sentItems) sendHead();
      this.#sentItems = true;
      await send(this.#ctx, this.#call, await (isOwn ? writeItemWithId(item, limits) : writeBody(item.body, limits)));
    }
    if (!this.#sentItems) sendHead();
    return this.#trailers();
  }

  #withHeaders(metadata: Metadata, { headers }: Reply): Metadata {
    checkHeaderSize(this.#serving.sendLimits, headers);
    return writeHeaders(metadata, headers);
  }

  #trailers(): Metadata {
    const trailers = new this.#serving.grpc.Metadata();
    if (!this.#audience.isStream) setText(trailers, "rpc-service", getText(this.#call.metadata, "rpc-service"));
    return trailers;
  }

  async #failure(error: DispatchError): Promise<StatusObject> {
    const write = (sent: DispatchError) =>
      writeStatus(sent, this.#trailers(), this.#audience, this.#serving.sendLimits);
    if (this.#audience.isStream) this.#ctx.cancel(error);
    const status = await write(error).catch((unsendable) => write(toDispatchError(unsendable)));
    return this.#sentItems && this.#audience.isOwn ? behindOk(status) : status;
  }
}
