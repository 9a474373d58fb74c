import { type BodyReader, bodyOf, readUpTo } from "../bytes/index.ts";
import { Context, type Limits, overLimit } from "../core/index.ts";

/** Reads a whole body, and stops as soon as it is known to be over the limit. */
export function readBody(
  source: Request | Response,
  headers: ReadonlyMap<string, string>,
  limits: Limits,
): Promise<Uint8Array> {
  const tooLong = () => overLimit("the message's size in bytes", "maxMessageBytes", limits);
  const declared = Number(headers.get("content-length"));
  if (declared > limits.maxMessageBytes) {
    // A server still has to answer on the request's connection.
    if ("status" in source) source.body?.cancel().catch(() => {});
    return Promise.reject(tooLong());
  }
  // The length of a compressed body says nothing of what it unpacks to, and another origin may hide that it is one.
  const isBounded =
    declared >= 0 &&
    !headers.has("content-encoding") &&
    !headers.has("transfer-encoding") &&
    !("type" in source && source.type === "cors");
  return isBounded
    ? source.arrayBuffer().then((buffer) => new Uint8Array(buffer))
    : readUpTo(bodyOf(source), limits.maxMessageBytes, tooLong, "status" in source ? undefined : discard);
}

/** How much of an unwanted body is thrown away to keep its connection. */
export const mostDiscardedBytes: number = 16 * 1024 * 1024;
/** And for how many milliseconds. */
export const longestDiscard = 2000;

async function readToEnd(reader: BodyReader): Promise<void> {
  for (let size = 0; size <= mostDiscardedBytes; ) {
    const { done, value } = await reader.read();
    if (done) return;
    size += value.length;
  }
  await reader.cancel();
}

/**
 * Throws away the rest of a request, and waits a little for that. workerd and Node close the connection of a half-read
 * request, so a caller that is still writing would not see the refusal, and a later call on it would be cut off.
 */
export function discard(reader: BodyReader): Promise<void> {
  return new Context({ timeout: longestDiscard }).race(readToEnd(reader)).catch(() => {});
}

/** The same for a request that is refused unread, unless it is far too long to be worth it. */
export async function discardUnread(request: Request): Promise<void> {
  if (request.bodyUsed || Number(request.headers.get("content-length")) > mostDiscardedBytes) return;
  if (request.body && !request.body.locked) await discard(request.body.getReader());
}
