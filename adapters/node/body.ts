// The body of a request that nothing has read yet.
import type { IncomingMessage } from "node:http";
import { concatBytes } from "../../src/bytes/index.ts";
import { Context, DispatchError, type Eventually, type Limits, overLimit } from "../../src/core/index.ts";
import { longestDiscard, mostDiscardedBytes } from "../../src/http/index.ts";

export const tooLong = (limits: Limits): DispatchError =>
  overLimit("the message's size in bytes", "maxMessageBytes", limits);

export const callerGone = (): DispatchError =>
  new DispatchError("cancelled", "the caller is gone", { reason: "context-cancelled" });

/** Resolves at the body's end, and rejects if `take` throws or the caller leaves. */
function eachChunk(request: IncomingMessage, take: (chunk: Uint8Array) => void): Promise<void> {
  return new Promise((resolve, reject) => {
    if (request.destroyed) return reject(callerGone());
    const onData = (chunk: Uint8Array): void => {
      try {
        take(chunk);
      } catch (error) {
        request.off("data", onData).pause();
        reject(error);
      }
    };
    request.on("data", onData).on("end", resolve);
    request.on("close", () => request.readableEnded || reject(callerGone())).resume();
  });
}

/** Reads it whole, and stops as soon as it is known to be over the limit. */
export function readIncoming(request: IncomingMessage, limits: Limits): Eventually<Uint8Array> {
  const length = Number(request.headers["content-length"]);
  if (length > limits.maxMessageBytes) throw tooLong(limits);
  // A small body has mostly come with its head.
  const isHere = length > 0 && request.readableLength === length && !request.readableEncoding && !request.destroyed;
  if (!isHere) return readChunks(request, limits);
  const bytes = new Uint8Array(request.read());
  request.resume();
  return bytes;
}

async function readChunks(request: IncomingMessage, limits: Limits): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  await eachChunk(request, (chunk) => {
    if (typeof chunk === "string")
      throw new DispatchError("internal", "middleware has called setEncoding on the request, which changes its bytes");
    size += chunk.length;
    if (size > limits.maxMessageBytes) throw tooLong(limits);
    chunks.push(chunk);
  });
  // This also copies a lone chunk: a Buffer's `slice` and `toJSON` differ from those of the bytes that handlers expect.
  return concatBytes(chunks);
}

/** Throws the rest away, so that a caller that is still writing sees the refusal. Says whether it got to the end. */
export async function discardIncoming(request: IncomingMessage): Promise<boolean> {
  if (request.readableEnded) return true;
  if (Number(request.headers["content-length"]) > mostDiscardedBytes) return false;
  let size = 0;
  const rest = eachChunk(request, (chunk) => {
    size += chunk.length;
    if (size > mostDiscardedBytes) throw callerGone();
  });
  return new Context({ timeout: longestDiscard }).race(rest).then(
    () => true,
    () => false,
  );
}
