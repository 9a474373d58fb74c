import type { Server, ServerCredentials } from "@grpc/grpc-js";
import {
  Context,
  DispatchError,
  defaultTimeout,
  type Inbound,
  type Limits,
  resolveLimits,
  toDispatchError,
} from "../../src/core/index.ts";
import { endingResumableStreams } from "../../src/serving/index.ts";
import { importPeer } from "../../src/setup/index.ts";
import { Answer, type ServerCall } from "./answer.ts";
import { type Grpc, loadGrpc, type Pem, pemBuffer, type SendLimits, sharedOptions } from "./library.ts";

/** Where {@link grpcInbound} listens, and how it serves. */
export interface GrpcInboundOptions {
  /** 0 picks a free port. */
  port: number;
  /** Default `127.0.0.1`. Use `0.0.0.0` to accept calls from other machines. */
  hostname?: string | undefined;
  /** With `ca`, every client must show a certificate that it signed. */
  tls?: { key: Pem; cert: Pem; ca?: Pem | undefined } | undefined;
  /** Describes the protobuf services to anyone who can connect, in v1 and v1alpha. It needs `@bufbuild/protobuf`. */
  reflection?: boolean | undefined;
  /** Milliseconds for a unary call that gives no deadline. Default 30,000. */
  timeout?: number | undefined;
  /** Milliseconds between the pings that find a dead connection. Default 30,000. Each has 20 s to be answered. */
  heartbeat?: number | undefined;
  /**
   * By default, those of the Dest. `maxCallsInFlight` counts for each connection, and calls over it wait at the caller.
   */
  limits?: Partial<Limits> | undefined;
  /** For replies. By default, `limits`. */
  sendLimits?: SendLimits | undefined;
}

/** An inbound that owns a gRPC server. Its getters throw before the start. */
export interface GrpcInbound extends Inbound {
  /** Where it listens, as `host:port`. */
  readonly address: string;
  /** The address with `http://` or `https://` before it. */
  readonly url: string;
}

function credentialsOf({ ServerCredentials }: Grpc, tls: GrpcInboundOptions["tls"]): ServerCredentials {
  if (!tls) return ServerCredentials.createInsecure();
  if (!tls.key || !tls.cert) throw new DispatchError("invalid-argument", "the tls option needs a key and a cert");
  const pair = { private_key: Buffer.from(tls.key), cert_chain: Buffer.from(tls.cert) };
  return ServerCredentials.createSsl(pemBuffer(tls.ca), [pair], tls.ca !== undefined);
}

/** A Dest cannot list every procedure that it takes, and the library has no public way to serve unlisted methods. */
function serveEveryMethod(server: Server, func: (call: ServerCall) => void): void {
  if (typeof Reflect.get(server, "_retrieveHandler") !== "function")
    throw new DispatchError("failed-precondition", "this version of @grpc/grpc-js is not supported; install 1.14");
  const same = (bytes: Buffer): Buffer => bytes;
  Object.assign(server, {
    _retrieveHandler: (path: string) => ({ path, func, type: "bidi", serialize: same, deserialize: same }),
  });
}

/**
 * Listens for gRPC calls from yarpc, stock clients and {@link grpcOutbound}. It needs `@grpc/grpc-js`. It reads gzip
 * and deflate. On `stop` it sends new calls elsewhere, ends the streams that can resume as `unavailable`, and lets
 * other calls finish until the dispatcher's `drainTimeout`.
 */
export function grpcInbound(options: GrpcInboundOptions): GrpcInbound {
  const { port, hostname = "127.0.0.1", tls, timeout = defaultTimeout, heartbeat = 30_000 } = options;
  if (!Number.isInteger(port) || port < 0 || port > 65535)
    throw new DispatchError("invalid-argument", `grpcInbound needs a port from 0 to 65535, not ${port}`);
  const host = hostname.includes(":") ? `[${hostname}]` : hostname;
  let listening: { server: Server; port: number; stopping: Context } | undefined;
  const address = (): string => {
    if (listening) return `${host}:${listening.port}`;
    throw new DispatchError("failed-precondition", "the inbound has no address until the dispatcher has started");
  };
  return {
    get address() {
      return address();
    },
    get url() {
      return `${tls ? "https" : "http"}://${address()}`;
    },
    inspect: () => ({ transport: "grpc", endpoint: `${options.hostname ?? "127.0.0.1"}:${options.port}` }),
    async start(dest) {
      const grpc = await loadGrpc();
      const reflection = options.reflection
        ? await importPeer("@bufbuild/protobuf", () => import("./reflection.ts"))
        : undefined;
      const limits = resolveLimits(options.limits, dest.limits);
      const server = new grpc.Server({
        ...sharedOptions(limits, heartbeat),
        "grpc.max_concurrent_streams": Math.min(limits.maxCallsInFlight, 2 ** 31 - 1),
      });
      const stopping = new Context();
      const sendLimits = resolveLimits(options.sendLimits, limits);
      const serving = { grpc, dest: endingResumableStreams(dest, stopping), limits, sendLimits, timeout };
      serveEveryMethod(server, (call) => {
        if (reflection?.isReflection(call.getPath())) void reflection.reflect(call, dest);
        else void new Answer(call, serving).run();
      });
      try {
        const bound = await new Promise<number>((resolve, reject) =>
          server.bindAsync(`dns:${host}:${port}`, credentialsOf(grpc, tls), (error, chosen) =>
            error ? reject(error) : resolve(chosen),
          ),
        );
        listening = { server, port: bound, stopping };
      } catch (error) {
        server.forceShutdown();
        throw toDispatchError(error, "unavailable", `cannot listen on ${host}:${port}`);
      }
    },
    async stop(ctx = new Context({ timeout: 5000 })) {
      if (!listening) return;
      const { server, stopping } = listening;
      const drained = new Promise((resolve) => server.tryShutdown(resolve));
      stopping.cancel();
      // The calls that the dispatcher cancels at the deadline get a moment to send their errors.
      for (const patience of [() => ctx, () => new Context({ timeout: 100 })])
        await patience()
          .race(drained)
          .catch(() => {});
      server.forceShutdown();
    },
  };
}
