import { Code, ConnectError } from "@connectrpc/connect";
import {
  compressedFlag,
  type EnvelopedMessage,
  encodeEnvelope,
  transformSplitEnvelope,
} from "@connectrpc/connect/protocol";
import { bodyOf } from "../../src/bytes/index.ts";
import { type Compressor, decompressBody } from "../../src/compression/index.ts";
import { DispatchError, type Limits, overLimit, Sink } from "../../src/core/index.ts";
import { discard } from "../../src/http/index.ts";
import { protoContentType } from "../protobuf/sink.ts";

/** Connect's streams and all of gRPC-Web put each message in an envelope. Connect's unary calls do not. */
export type Protocol = "connect" | "grpc-web";

/** The headers that name the compression of envelopes. */
export const compressionHeaders = {
  connect: { used: "connect-content-encoding", accepted: "connect-accept-encoding" },
  "grpc-web": { used: "grpc-encoding", accepted: "grpc-accept-encoding" },
} as const;

export function messageBody(bytes: Uint8Array, isBinary: boolean): Sink {
  return new Sink(bytes, isBinary ? protoContentType : "application/json");
}

/** An empty message is never compressed, whatever its sender says. */
export async function unpack(
  bytes: Uint8Array,
  compressor: Compressor | undefined,
  limits: Limits,
): Promise<Uint8Array> {
  return compressor && bytes.length ? decompressBody(bytes, compressor.name, [compressor], limits) : bytes;
}

/** `packed` is the compressed form, if that is to be sent. */
export function envelope(flags: number, plain: Uint8Array, packed?: Uint8Array): Uint8Array {
  return packed ? encodeEnvelope(flags | compressedFlag, packed) : encodeEnvelope(flags, plain);
}

/** Safari's streams are not async iterable. */
async function* chunksOf(source: Request | Response): AsyncGenerator<Uint8Array> {
  const reader = bodyOf(source)?.getReader();
  if (!reader) return;
  try {
    for (let read = await reader.read(); !read.done; read = await reader.read()) yield read.value;
  } finally {
    const discarded = discard(reader);
    if (!("status" in source)) await discarded;
  }
}

/**
 * The envelopes of a body, decompressed. One that declares a size over the limit is refused unread. The limit is for
 * each message, and applies while it is decompressed too.
 */
export async function* readEnvelopes(
  source: Request | Response,
  compressor: Compressor | undefined,
  limits: Limits,
  incomplete: () => DispatchError,
): AsyncGenerator<EnvelopedMessage> {
  try {
    for await (const { flags, data } of transformSplitEnvelope(limits.maxMessageBytes)(chunksOf(source))) {
      const isPacked = (flags & compressedFlag) !== 0;
      if (isPacked && !compressor)
        throw new DispatchError("internal", "a message is compressed, but no header names the compression");
      yield { flags: flags & ~compressedFlag, data: isPacked ? await unpack(data, compressor, limits) : data };
    }
  } catch (error) {
    if (!(error instanceof ConnectError)) throw error;
    throw error.code === Code.ResourceExhausted
      ? overLimit("the message's size in bytes", "maxMessageBytes", limits)
      : incomplete();
  }
}

/** The message of a side that does not stream. gRPC fixes the code for any other count. */
export async function onlyOne<T>(messages: AsyncIterable<T>, side: "request" | "reply"): Promise<T> {
  const miscounted = (count: string) =>
    new DispatchError("unimplemented", `the ${side} must hold one message, but it holds ${count}`);
  let only: T | undefined;
  for await (const message of messages) {
    if (only) throw miscounted("more");
    only = message;
  }
  if (!only) throw miscounted("none");
  return only;
}
