import { DispatchError, type Middleware, quote } from "../core/index.ts";

/**
 * Allows only these pairs, each written `transport/encoding`, as in `["http/json", "grpc/proto"]`. In a file, the list
 * is `allow`. It is yarpc's `api/x/restriction`.
 */
export function restrict(allowed: readonly string[]): Middleware {
  if (allowed.length === 0 || !allowed.every((pair) => /^[^/]+\/[^/]+$/.test(pair))) {
    throw new DispatchError("invalid-argument", 'restrict needs at least one pair, each like "http/json"');
  }
  return (next) => async (ctx, message) => {
    const pair = `${message.transport}/${message.encoding}`;
    if (allowed.includes(pair)) return next(ctx, message);
    throw new DispatchError(
      "permission-denied",
      `${quote(pair)} is not an allowed transport and encoding; use ${allowed.join(", ")}`,
    );
  };
}
