import * as connect from "@connectrpc/connect/protocol-connect";
import * as grpcWeb from "@connectrpc/connect/protocol-grpc-web";
import { concatBytes } from "../../src/bytes/index.ts";
import { type Compressor, compressBody } from "../../src/compression/index.ts";
import {
  type Context,
  type DispatchError,
  HeaderMap,
  type Reply,
  type Sink,
  type StreamItem,
  toDispatchError,
} from "../../src/core/index.ts";
import { unbufferedHeaders } from "../../src/http/index.ts";
import { compressionHeaders, envelope } from "./envelopes.ts";
import { toConnectError } from "./errors.ts";
import { splitTrailers } from "./metadata.ts";
import type { Dialect } from "./read-request.ts";

/** A dialect, with the compression that the caller accepts for envelopes. */
export interface Asker extends Dialect {
  readonly compressor: Compressor | undefined;
}

function respond(body: Uint8Array | ReadableStream, headers: Headers, asker: Asker): Response {
  const { protocol, isBare, isBinary, compressor } = asker;
  headers.set("content-type", `application/${isBare ? "" : `${protocol}+`}${isBinary ? "proto" : "json"}`);
  if (compressor && !isBare) headers.set(compressionHeaders[protocol].used, compressor.name);
  return new Response(body as BodyInit, { headers });
}

async function itemEnvelope(body: Sink, { compressor }: Asker): Promise<Uint8Array> {
  return envelope(0, body.bytes(), compressor && (await compressBody(body, compressor)));
}

function endEnvelope({ protocol }: Asker, metadata: Headers, failure?: DispatchError): Uint8Array {
  const error = failure && toConnectError(failure, metadata);
  if (protocol === "grpc-web")
    return envelope(grpcWeb.trailerFlag, grpcWeb.trailerSerialize(grpcWeb.setTrailerStatus(metadata, error)));
  const end = connect.createEndStreamSerialization(undefined).serialize({ metadata, ...(error && { error }) });
  return envelope(connect.endStreamFlag, end);
}

export function errorResponse(failure: DispatchError, asker: Asker): Response {
  const [head, trailers] = splitTrailers(failure.headers);
  if (!asker.isBare) return respond(endEnvelope(asker, trailers, failure), head, asker);
  const error = toConnectError(failure, trailers);
  const headers = connect.trailerMux(head, trailers);
  headers.set("content-type", connect.contentTypeUnaryJson);
  const body = connect.errorToJsonBytes(error, undefined);
  return new Response(body as BodyInit, { status: connect.codeToHttpStatus(error.code), headers });
}

/** A bare reply is not compressed: runtimes undo Content-Encoding with no limit, or apply it a second time. */
export async function replyResponse({ body, headers }: Reply, asker: Asker): Promise<Response> {
  const [head, trailers] = splitTrailers(headers);
  if (asker.isBare) return respond(body.bytes(), connect.trailerMux(head, trailers), asker);
  return respond(concatBytes([await itemEnvelope(body, asker), endEnvelope(asker, trailers)]), head, asker);
}

/** Waits for the first item, which completes the headers, then sends as fast as the connection takes. It closes `ctx`. */
export async function streamResponse(
  ctx: Context,
  reply: Reply,
  items: AsyncIterable<StreamItem>,
  asker: Asker,
): Promise<Response> {
  const source = items[Symbol.asyncIterator]();
  let first: IteratorResult<StreamItem> | undefined = await source.next();
  const sent = new HeaderMap(reply.headers);
  const [head] = splitTrailers(sent);
  for (const [name, value] of Object.entries(unbufferedHeaders))
    if (name !== "etag" || !head.has(name)) head.set(name, value);
  let isOpen = true;

  const nextEnvelope = async (): Promise<[bytes: Uint8Array, isLast: boolean]> => {
    try {
      const { done, value } = first ?? (await source.next());
      first = undefined;
      if (done) return [endEnvelope(asker, splitTrailers(reply.headers, sent)[1]), true];
      return [await itemEnvelope(value.body, asker), false];
    } catch (thrown) {
      const error = toDispatchError(thrown);
      ctx.cancel(error);
      return [endEnvelope(asker, splitTrailers(error.headers, sent)[1], error), true];
    }
  };
  const body = new ReadableStream<Uint8Array>({
    async pull(controller) {
      const [bytes, isLast] = await nextEnvelope();
      if (isOpen) controller.enqueue(bytes);
      if (!isOpen || !isLast) return;
      ctx.close();
      controller.close();
    },
    cancel() {
      isOpen = false;
      ctx.cancel();
      ctx.close();
    },
  });
  return respond(body, head, asker);
}
