import type { ChannelCredentials } from "@grpc/grpc-js";
import type { Compressor } from "../../src/compression/index.ts";
import {
  beforeLeaving,
  Context,
  checkMessageSize,
  createDest,
  DispatchError,
  type HeaderSource,
  type Limits,
  notDelivered,
  type Outbound,
  outcomeUnknown,
  quote,
  type Reply,
  resolveHeaders,
  resolveLimits,
  Sink,
  type StreamItem,
  toDispatchError,
  waitsFor,
  watchItems,
} from "../../src/core/index.ts";
import { Exchange, type Link } from "./exchange.ts";
import { writeBody } from "./items.ts";
import { type Grpc, loadGrpc, type Pem, pemBuffer, type SendLimits, sharedOptions, widest } from "./library.ts";
import { writeRequest } from "./request.ts";

/** How {@link grpcOutbound} reaches its server. */
export interface GrpcOutboundOptions {
  /** `host:port`. It connects on first use, and ignores proxy variables. */
  address: string;
  /** `true` trusts the usual authorities and `ca` replaces them. `key` and `cert` identify this client. */
  tls?:
    | boolean
    | { ca?: Pem | undefined; key?: Pem | undefined; cert?: Pem | undefined; serverName?: string | undefined }
    | undefined;
  /**
   * Sent with every call. A call's own headers win. A function runs for each call; if it throws, the call is
   * `not-delivered`.
   */
  headers?: HeaderSource | undefined;
  /** Compresses requests. Only gzip is possible. */
  compressor?: Compressor | undefined;
  /**
   * Milliseconds between the pings that find a dead connection, during calls. Default 300,000: Go servers refuse faster
   * ones.
   */
  heartbeat?: number | undefined;
  limits?: Partial<Limits> | undefined;
  /** For requests. By default, `limits`. */
  sendLimits?: SendLimits | undefined;
}

function credentialsOf({ credentials }: Grpc, tls: GrpcOutboundOptions["tls"]): ChannelCredentials {
  if (!tls) return credentials.createInsecure();
  const { ca, key, cert } = tls === true ? {} : tls;
  try {
    return credentials.createSsl(pemBuffer(ca), pemBuffer(key), pemBuffer(cert));
  } catch (error) {
    throw toDispatchError(error, "invalid-argument", "the tls option is not usable");
  }
}

async function connect(options: GrpcOutboundOptions, limits: Limits, sendLimits: Limits): Promise<Link> {
  const { address, tls, compressor, heartbeat = 300_000 } = options;
  const grpc = await loadGrpc();
  const serverName = typeof tls === "object" && tls.serverName;
  const channel = new grpc.Channel(`dns:${address}`, credentialsOf(grpc, tls), {
    ...sharedOptions(limits, heartbeat),
    // Whether to repeat a call is for the caller's middleware to decide.
    "grpc.enable_retries": 0,
    "grpc.service_config_disable_resolution": 1,
    "grpc.enable_http_proxy": 0,
    // A connection of its own closes when the outbound stops.
    "grpc.use_local_subchannel_pool": 1,
    "grpc.initial_reconnect_backoff_ms": 100,
    "grpc.max_reconnect_backoff_ms": 5000,
    ...(serverName && { "grpc.ssl_target_name_override": serverName, "grpc.default_authority": serverName }),
    ...(compressor && { "grpc.default_compression_algorithm": grpc.compressionAlgorithms.gzip }),
  });
  return { grpc, channel, address, limits, sendLimits, unconnected: waitsFor(`a connection to ${address}`) };
}

async function readReply(exchange: Exchange): Promise<Reply> {
  try {
    const item = await exchange.next();
    if (!item) throw new DispatchError("internal", "the server ended the call without a reply");
    if (await exchange.next())
      throw new DispatchError("failed-precondition", "the server answered with a stream; call it with .stream()");
    return { body: item.body, headers: exchange.headers };
  } finally {
    exchange.cancel();
  }
}

function streamReply(ctx: Context, exchange: Exchange): Reply {
  async function* read(): AsyncGenerator<StreamItem> {
    for (let item = await exchange.next(); item; item = await exchange.next()) yield item;
  }
  const items = watchItems(ctx, read(), { map: (item) => item, onEnd: () => exchange.cancel() });
  return { body: new Sink(), headers: exchange.headers, items };
}

/**
 * Calls a yarpc, stock or isodispatch gRPC server, with every kind of call. It needs `@grpc/grpc-js`. On `stop`, its
 * calls may finish until the dispatcher's `drainTimeout`.
 */
export function grpcOutbound(options: GrpcOutboundOptions): Outbound & { stop(ctx?: Context): Promise<void> } {
  const { address, compressor } = options;
  if (!/^([\w.-]+|\[[\da-f:.]+\]):\d{1,5}$/i.test(address))
    throw new DispatchError("invalid-argument", `grpcOutbound needs a host:port address, not ${quote(`${address}`)}`);
  if (compressor && compressor.name !== "gzip")
    throw new DispatchError("invalid-argument", `@grpc/grpc-js cannot use ${quote(`${compressor.name}`)}; use gzip`);
  const limits = resolveLimits(options.limits);
  const sendLimits = resolveLimits(options.sendLimits, limits);
  const inFlight = new Set<Exchange>();
  let linking: Promise<Link> | undefined;
  let link: Link | undefined;
  const noHeaders = waitsFor("its headers");
  let isStopped = false;
  const checkRunning = (): void => {
    if (isStopped) throw notDelivered(`the outbound to ${address} has stopped`);
  };

  const dest = createDest(async (ctx, given, kind) => {
    checkRunning();
    linking ??= connect(options, limits, sendLimits);
    link ??= await beforeLeaving(ctx, waitsFor("@grpc/grpc-js to load"), linking);
    const common = options.headers && (await beforeLeaving(ctx, noHeaders, resolveHeaders(options.headers)));
    const message = common ? { ...given, headers: common.merge(given.headers) } : given;
    checkMessageSize(ctx, message, sendLimits);
    const metadata = writeRequest(new link.grpc.Metadata(), ctx, message, kind);
    const argument = await writeBody(message.body, sendLimits);
    checkRunning();
    ctx.throwIfCancelled();

    const exchange = new Exchange(link, ctx, message, metadata, kind === "stream");
    inFlight.add(exchange);
    void exchange.ended.then(() => inFlight.delete(exchange));
    if (!message.input) exchange.sendArgument(argument);
    await exchange.connected;
    if (message.input) void exchange.sendInput(message.input);
    if (kind === "stream") return streamReply(ctx, exchange);
    const reply = await readReply(exchange);
    return kind === "oneway" ? { ...reply, body: new Sink() } : reply;
  });

  return {
    ...dest,
    transport: "grpc",
    inspect: () => ({ endpoint: options.address }),
    limits: widest(limits, sendLimits),
    async stop(ctx = new Context({ timeout: 5000 })) {
      isStopped = true;
      await ctx.race(Promise.all(Array.from(inFlight, ({ ended }) => ended))).catch(() => {
        for (const exchange of inFlight) exchange.cancel(outcomeUnknown(`the outbound to ${address} stopped`));
      });
      (await linking?.catch(() => undefined))?.channel.close();
    },
  };
}
