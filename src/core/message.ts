import { type HeaderInit, HeaderMap } from "./header-map.ts";
import { Sink } from "./sink.ts";

/** Everything about a call but its body. A handler reads it as `ctx.call`. */
export interface CallDetails {
  readonly caller: string;
  readonly service: string;
  readonly procedure: string;
  readonly encoding: string;
  /** The transport that the call came through or is about to take, or `local`. */
  readonly transport: string;
  readonly headers: HeaderMap;
  /** Selects an entity, a Dest in an address book, or a shard. It is yarpc's shard key. */
  readonly address?: string | undefined;
  readonly routingKey?: string | undefined;
  readonly routingDelegate?: string | undefined;
  /** The procedure whose handler made this call. */
  readonly callerProcedure?: string | undefined;
  /** The same for every repeat of one call, so that an entity applies it once. */
  readonly id?: string | undefined;
  /** For a message from a queue: which delivery this is, counted from 1. It skips a number if a delivery was lost. */
  readonly attempt?: number | undefined;
  /** The caller's word that running the call twice does no harm. */
  readonly idempotent?: boolean | undefined;
  /** Where a resumed stream left off. */
  readonly lastEventId?: string | undefined;
}

/** What a Dest takes. */
export interface Message extends CallDetails {
  readonly body: Sink;
  /** The caller's half of a client or two-way stream. */
  readonly input?: AsyncIterable<StreamItem> | undefined;
  /** The method in its IDL, such as a protobuf `DescMethod`, if the caller has one. It stays in this process. */
  readonly descriptor?: unknown;
}

/** One element of a stream. */
export interface StreamItem {
  readonly body: Sink;
  /** Marks a point from which the stream can resume. */
  readonly eventId?: string | undefined;
}

/** The event id of an item that is a whole state. While it waits unread, the next such item replaces it. */
export const latestEventId = "latest";

/** What a Dest gives back. The body of a receipt or of a stream's reply is empty. */
export interface Reply {
  readonly body: Sink;
  /** For a stream, these are complete once its first item, or its end, has been read. */
  readonly headers?: HeaderMap | undefined;
  /** A stream's items. Read them to the end, call `return` on the iterator or cancel the context. */
  readonly items?: AsyncIterable<StreamItem> | undefined;
  /** On a receipt, where the handler runs in this process: settles as the handler does. */
  readonly done?: Promise<void> | undefined;
}

/** Builds a message by hand, for calls below the typed clients. */
export function createMessage(
  fields: Partial<Omit<Message, "headers">> & { headers?: HeaderInit | undefined },
): Message {
  return {
    caller: "client",
    service: "",
    procedure: "",
    encoding: "raw",
    transport: "local",
    body: new Sink(),
    ...fields,
    headers: new HeaderMap(fields.headers),
  };
}
