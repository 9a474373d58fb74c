// React Native's own fetch gives nothing until a response has ended, which for a stream may be never.
import { type Context, cannotCarry, type DispatchError } from "../../src/core/index.ts";

/** How long a fetch that is in doubt has to show that it streams. */
const proofTimeout = 10_000;

let hasStreamed = false;

/** `undefined` where only trying tells: Expo's fetch streams, although the global `Response` may not. */
export function fetchStreams(customFetch: unknown): boolean | undefined {
  if ("body" in Response.prototype) return true;
  if (!customFetch && (!globalThis.ReadableStream || "polyfill" in fetch)) return false;
  return hasStreamed || undefined;
}

function cannotStream(): DispatchError {
  return cannotCarry("this fetch", "streams", "a WebSocket, or a fetch that streams, such as expo/fetch");
}

/** Makes a stream's request, or says that this fetch cannot. */
export async function requestStream(
  ctx: Context,
  customFetch: unknown,
  send: () => Response | Promise<Response>,
): Promise<Response> {
  const streams = fetchStreams(customFetch);
  if (streams === false) throw cannotStream();
  const timer = streams ? undefined : setTimeout(() => ctx.cancel(cannotStream()), proofTimeout);
  try {
    const response = await ctx.race(Promise.resolve(send()));
    if (response.body) hasStreamed = true;
    else if (response.ok && response.body === undefined) throw cannotStream();
    return response;
  } finally {
    clearTimeout(timer);
  }
}
