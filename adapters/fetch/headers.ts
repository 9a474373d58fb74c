import {
  type Context,
  checkHeaderSize,
  type DispatchError,
  type HeaderMap,
  type HeaderSource,
  type Limits,
  notDelivered,
  resolveHeaders,
  unsent,
} from "../../src/core/index.ts";
import { headerPrefix } from "../../src/http/index.ts";

/** These describe one request's body or connection, so on another they would be false. */
const ofOneRequest =
  /^(content-(length|encoding|type|digest|md5)|(accept|transfer)-encoding|(proxy-)?connection|host|keep-alive|te|trailer|upgrade|expect|http2-settings|(connect|grpc)-.*(encoding|timeout).*)$/;

/** The protocol's headers that a user has reason to set by hand. */
const routing = /^rpc-(service|caller|shard-key|routing-.*)$/;

let unfinished: DispatchError | undefined;

/**
 * An outbound's headers for one call, made safe to send although they may be a copy of an incoming request's.
 * With `keepsAll`, those that HTTP owns still reach the handler, as call headers.
 */
export async function outboundHeaders(
  ctx: Context,
  source: HeaderSource,
  limits: Limits,
  keepsAll: boolean,
): Promise<HeaderMap> {
  unfinished ??= notDelivered("the headers function has not finished");
  const headers = await unsent(ctx, resolveHeaders(source), unfinished);
  ctx.throwIfCancelled();
  checkHeaderSize(limits, headers);

  const isCopy = headers.has("rpc-procedure") || headers.has("host");
  for (const [name, value] of [...headers]) {
    if (name.startsWith(headerPrefix)) {
      // The server prefers this form, and it must not win over what the user set in its place.
      if (headers.has(name.slice(headerPrefix.length))) headers.delete(name);
    } else if (ofOneRequest.test(name)) {
      headers.delete(name);
      if (keepsAll) headers.set(headerPrefix + name, value);
    } else if (/^(rpc-|context-ttl-ms$)/.test(name) && (isCopy || !routing.test(name))) headers.delete(name);
  }
  return headers;
}
