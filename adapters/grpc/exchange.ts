import type { ClientHttp2Stream } from "node:http2";
import type { Channel, Metadata, StatusObject } from "@grpc/grpc-js";
import {
  applicationErrorHeader,
  Context,
  checkHeaderSize,
  DispatchError,
  explainWait,
  HeaderMap,
  type Limits,
  type Message,
  notDelivered,
  outcomeUnknown,
  quote,
  type StreamItem,
  toDispatchError,
  watchItems,
} from "../../src/core/index.ts";
import { wrongService } from "../../src/http/index.ts";
import { isLatest, readBody, readItemWithId, writeBody } from "./items.ts";
import type { Grpc } from "./library.ts";
import { getText, ownKeys, readHeaders } from "./metadata.ts";
import { pathOf } from "./path.ts";
import { readStatus } from "./status.ts";

/** What the calls of one outbound share. */
export interface Link {
  grpc: Grpc;
  channel: Channel;
  address: string;
  limits: Limits;
  sendLimits: Limits;
  /** Explains the deadline of a call that waits for a connection. */
  unconnected: DispatchError;
}

/** The library drops unread items when a failing status arrives, so it is read ahead by this many bytes. */
const readAhead = 1 << 20;
/** Counted for each waiting item, so that empty ones are bounded too. */
const itemCost = 64;
/** HTTP/2's promise that a stream was not processed. */
const refusedStream = 7;
/** How the library words a call that ended with no status from the server. */
const cutOff =
  /^(Connection dropped$|Call cancelled$|Stream refused by|Received RST_STREAM|Write error: |\w+ E[A-Z]+$)/;
/** Milliseconds by which we end a streamed input ahead of its deadline, so that the library's timer does not. */
const headStart = 5;

interface Layer {
  child?: Layer | null;
  underlyingCalls?: { call: Layer }[];
  http2Stream?: ClientHttp2Stream;
}

/** The HTTP/2 stream under a call, which the library keeps private. */
function streamOf(call: object | null | undefined): ClientHttp2Stream | undefined {
  const layer = call as Layer | null | undefined;
  return layer ? (layer.http2Stream ?? streamOf(layer.child ?? layer.underlyingCalls?.at(-1)?.call)) : undefined;
}

/** One call as its caller sees it. */
export class Exchange {
  readonly headers: HeaderMap = new HeaderMap();
  /** Resolves once the call has a connection, and rejects if it never gets one. */
  readonly connected: Promise<void>;
  /** Resolves when the call has ended on the wire. */
  readonly ended: Promise<void>;
  readonly #link: Link;
  readonly #message: Message;
  readonly #isStream: boolean;
  readonly #call: ReturnType<Channel["createCall"]>;
  /** Cancelled when the call ends, which stops its input. */
  readonly #open: Context;
  readonly #received: Buffer[] = [];
  #receivedBytes = 0;
  #isReading = false;
  #hasEventIds = false;
  #mayHaveLeft = false;
  #outcome: { error: DispatchError | undefined } | undefined;
  #wake: (() => void) | undefined;

  constructor(link: Link, ctx: Context, message: Message, metadata: Metadata, isStream: boolean) {
    const { grpc, channel } = link;
    this.#link = link;
    this.#message = message;
    this.#isStream = isStream;
    const timeout = message.input && ctx.timeLeft !== undefined ? ctx.timeLeft - headStart : undefined;
    this.#open = new Context({ parent: ctx, timeout });
    this.#call = channel.createCall(pathOf(message.procedure), ctx.deadline ?? Infinity, null, null, null);
    explainWait(this.#open, link.unconnected);
    this.connected = new Promise((resolve, reject) => {
      // The library asks for credentials when it has a connection, and before it sends anything.
      const credentials = grpc.credentials.createFromMetadataGenerator((_, done) => {
        this.#mayHaveLeft = true;
        explainWait(this.#open, undefined);
        resolve();
        done(null, new grpc.Metadata());
      });
      this.#call.setCredentials(credentials);
      this.#open.onCancel((error) => reject(this.#outcome?.error ?? error));
    });
    this.#call.start(metadata, {
      onReceiveMetadata: (head) => {
        this.#hasEventIds = getText(head, ownKeys.eventIds) === "true";
        // The library's server dates every response.
        head.remove("date");
        readHeaders(head, this.headers);
      },
      onReceiveMessage: (bytes: Buffer) => {
        const unread = this.#received.at(-1);
        if (this.#hasEventIds && unread && isLatest(unread) && isLatest(bytes)) {
          this.#received.pop();
          this.#receivedBytes -= unread.length + itemCost;
        }
        this.#received.push(bytes);
        this.#receivedBytes += bytes.length + itemCost;
        this.#isReading = false;
        this.#read();
        this.#wake?.();
      },
      onReceiveStatus: (status) => {
        explainWait(this.#open, undefined);
        this.#end(this.#errorOf(status));
      },
    });
    this.ended = new Promise((resolve) =>
      this.#open.onCancel((error) => {
        if (!this.#outcome) this.cancel(error);
        resolve();
      }),
    );
    this.#read();
  }

  /** Ends the call at both ends, unless it has ended. */
  cancel(error: DispatchError = new DispatchError("cancelled")): void {
    if (this.#outcome) return;
    this.#end(error);
    // The library half-closes before it resets, which would tell the server that a torn input is complete.
    if (this.#message.input) streamOf(this.#call)?.destroy(new DOMException(error.message, "AbortError"));
    this.#call.cancelWithStatus(this.#link.grpc.status.CANCELLED, "cancelled by the caller");
  }

  sendArgument(bytes: Buffer): void {
    if (this.#outcome) return;
    this.#call.sendMessageWithContext({}, bytes);
    this.#call.halfClose();
  }

  /** Sends items as fast as the connection takes them. It never rejects. */
  async sendInput(input: AsyncIterable<StreamItem>): Promise<void> {
    const map = ({ body }: StreamItem) => writeBody(body, this.#link.sendLimits);
    try {
      for await (const bytes of watchItems(this.#open, input, { map }))
        await this.#open.race(new Promise((callback) => this.#call.sendMessageWithContext({ callback }, bytes)));
      this.#call.halfClose();
    } catch (error) {
      this.cancel(toDispatchError(error, "cancelled", "the input stream failed"));
    }
  }

  /** The next item of the answer, or `undefined` at its end. */
  async next(): Promise<StreamItem | undefined> {
    const { limits } = this.#link;
    while (!this.#received.length && !this.#outcome) {
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
      });
    }
    const bytes = this.#received.shift();
    if (!bytes) {
      checkHeaderSize(limits, this.headers);
      if (this.#outcome?.error) throw this.#outcome.error;
      return undefined;
    }
    this.#receivedBytes -= bytes.length + itemCost;
    this.#read();
    return this.#hasEventIds ? readItemWithId(bytes, limits) : { body: readBody(bytes, limits) };
  }

  #read(): void {
    if (this.#isReading || this.#outcome || this.#receivedBytes >= readAhead) return;
    this.#isReading = true;
    this.#call.startRead();
  }

  #end(error: DispatchError | undefined): void {
    this.#outcome ??= { error };
    this.#open.cancel(error);
    this.#wake?.();
  }

  /** yarpc-go can answer OK to a JSON call that failed with details. Only in Thrift is that how a failure should look. */
  #hiddenFailure(trailers: Metadata): DispatchError | undefined {
    if (!getText(trailers, "rpc-application-error") || this.#message.encoding === "thrift") return undefined;
    const details = getText(trailers, "rpc-application-error-details") ?? "";
    return new DispatchError(
      "unknown",
      `the handler failed, and the server lost its code and message: ${quote(details)}`,
    );
  }

  #errorOf(status: StatusObject): DispatchError | undefined {
    const { grpc, address } = this.#link;
    const { code, details, metadata } = status;
    const failed = `the call of ${quote(this.#message.procedure)} at ${address} failed: ${details}`;
    if (code === grpc.status.UNAVAILABLE && (!this.#mayHaveLeft || streamOf(this.#call)?.rstCode === refusedStream))
      return notDelivered(failed);
    // The library's own timer may be the first to notice.
    if (code === grpc.status.DEADLINE_EXCEEDED && !this.#mayHaveLeft)
      return new DispatchError("deadline-exceeded", failed, { cause: this.#link.unconnected });
    if (code !== grpc.status.OK && cutOff.test(details) && Object.keys(metadata.getMap()).length === 0)
      return outcomeUnknown(failed);

    metadata.remove("date");
    const error =
      readStatus(status, this.#isStream, readHeaders(metadata, this.headers)) ?? this.#hiddenFailure(metadata);
    if (!error && getText(metadata, "rpc-application-error"))
      this.headers.set(applicationErrorHeader, getText(metadata, "rpc-application-error-name") ?? "exception");
    const service = getText(metadata, "rpc-service");
    return error ?? (service && service !== this.#message.service ? wrongService(service, this.#message) : undefined);
  }
}
