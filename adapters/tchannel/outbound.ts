import {
  asNotDelivered,
  beforeLeaving,
  Context,
  cannotCarry,
  checkMessageSize,
  createDest,
  DispatchError,
  type HeaderSource,
  type Limits,
  type Outbound,
  quote,
  resolveHeaders,
  resolveLimits,
  waitsFor,
  wireBytes,
} from "../../src/core/index.ts";
import { Dialling } from "./dialling.ts";
import { Checksum } from "./fragments.ts";
import { readAnswer, writeCall } from "./messages.ts";

/** How {@link tchannelOutbound} reaches its server. */
export interface TChannelOutboundOptions {
  /** `host:port`. */
  address: string;
  /** Sent with every call. A call's own headers win. */
  headers?: HeaderSource | undefined;
  /** Default `crc32`. Our inbound answers in kind. A bad frame or checksum closes that connection alone. */
  checksum?: "none" | "crc32" | "crc32c" | undefined;
  limits?: Partial<Limits> | undefined;
}

/** An outbound over one TCP connection. */
export interface TChannelOutbound extends Outbound {
  /** Resolves when the server has answered a ping. It waits 5 seconds unless given a context with a deadline. */
  ping(ctx?: Context): Promise<void>;
  /** Fails the calls in flight and closes for good. */
  stop(): void;
}

/**
 * Calls a TChannel server on Node, Deno or Bun. It connects on first use, and again after a loss. Its calls share one
 * connection, on which it serves none.
 *
 * After a timeout or a cancellation it pings, and replaces a connection that brings nothing within 5 seconds. If a long
 * upload may be holding up the ping, the calls in flight go on. A call that a stopping server declines is
 * `not-delivered`, and the next takes a new connection.
 */
export function tchannelOutbound(options: TChannelOutboundOptions): TChannelOutbound {
  const { address, headers, checksum = "crc32" } = options;
  const [, bracketed, bare, port] = /^(?:\[([^\]]+)\]|([^:\s/]+)):(\d{1,5})$/.exec(address) ?? [];
  if (!port || Number(port) > 65_535)
    throw new DispatchError("invalid-argument", `the address ${quote(String(address))} is not host:port`);
  if (!Object.hasOwn(Checksum, checksum))
    throw new DispatchError("invalid-argument", `unknown checksum ${quote(checksum)}; use none, crc32 or crc32c`);
  const limits = resolveLimits(options.limits);
  const open = new Set<Dialling>();
  let current: Dialling | undefined;
  const noHeaders = waitsFor("its headers");
  const unconnected = waitsFor(`a connection to ${address}`);
  let isStopped = false;

  const connection = async (ctx: Context): Promise<Dialling> => {
    if (isStopped) throw asNotDelivered(new DispatchError("failed-precondition", "the TChannel outbound was stopped"));
    if (!current || current.wire.closedBy || current.isRetired) {
      for (const old of open) if (old.wire.closedBy) open.delete(old);
      current = new Dialling(bracketed ?? (bare as string), Number(port), limits);
      open.add(current);
    }
    const chosen = current;
    if (!chosen.isReady) await beforeLeaving(ctx, unconnected, chosen.ready);
    return chosen;
  };

  const dest = createDest(async (ctx, given, kind) => {
    if (kind === "stream") throw cannotCarry("TChannel", "streams", "gRPC (isodispatch/grpc) or a WebSocket");
    const common = headers && (await beforeLeaving(ctx, noHeaders, resolveHeaders(headers)));
    const message = common ? { ...given, headers: common.merge(given.headers) } : given;
    checkMessageSize(ctx, message, limits);
    const [body, chosen] = await Promise.all([wireBytes(message.body), connection(ctx)]);
    const { isError, args } = await chosen.call(ctx, writeCall(ctx, message, kind, body), Checksum[checksum]);
    return readAnswer(message, isError, args);
  });
  return {
    ...dest,
    transport: "tchannel",
    limits,
    inspect: () => ({ endpoint: address }),
    async ping(parent) {
      const ctx = new Context({ parent, timeout: parent?.deadline === undefined ? 5000 : undefined });
      await (await connection(ctx)).ping(ctx);
    },
    stop() {
      isStopped = true;
      for (const { wire } of open) wire.close(new DispatchError("unavailable", "the outbound was stopped"));
    },
  };
}
