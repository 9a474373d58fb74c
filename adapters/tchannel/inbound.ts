import { type AddressInfo, createServer, type Server } from "node:net";
import {
  Context,
  DispatchError,
  type Inbound,
  type Limits,
  resolveLimits,
  toDispatchError,
} from "../../src/core/index.ts";
import { Answering } from "./answering.ts";

/** Where {@link tchannelInbound} listens. */
export interface TChannelInboundOptions {
  /** 0 picks a free port. */
  port: number;
  /** Default `127.0.0.1`. Use `0.0.0.0` to accept calls from other machines. */
  hostname?: string | undefined;
  /** By default, those of the Dest. */
  limits?: Partial<Limits> | undefined;
}

/** An inbound that owns a TCP server. */
export interface TChannelInbound extends Inbound {
  /** Where it listens, as `host:port`. It throws before the start. */
  readonly address: string;
}

/**
 * Listens for TChannel calls on Node, Deno or Bun. A body over the limit fails only its own call.
 *
 * A caller that is not ours, known by its handshake, gets yarpc-go's forms of failure. An unknown procedure, a bad
 * body, a result that cannot be encoded and a bare `invalid-argument` are error frames with code 6. A declared Thrift
 * exception is an application error, and any other failure in Thrift an error frame. In other encodings a handler's
 * failure is an application error with the code in yarpc's headers, and in JSON with no data, the body
 * `{ type, message }`.
 */
export function tchannelInbound({ port, hostname = "127.0.0.1", limits }: TChannelInboundOptions): TChannelInbound {
  const host = hostname.includes(":") ? `[${hostname}]` : hostname;
  const connections = new Set<Answering>();
  let server: Server | undefined;
  let address: string | undefined;
  return {
    get address() {
      if (!address)
        throw new DispatchError("failed-precondition", "the inbound has no address until the dispatcher has started");
      return address;
    },
    inspect: () => ({ transport: "tchannel", endpoint: address, connections: connections.size }),
    async start(dest) {
      const resolved = resolveLimits(limits, dest.limits);
      const listening = createServer((socket) => {
        const connection = new Answering(socket, dest, resolved, address ?? "0.0.0.0:0");
        connections.add(connection);
        void connection.closed.then(() => connections.delete(connection));
      });
      await new Promise<void>((resolve, reject) => listening.on("error", reject).listen(port, hostname, resolve)).catch(
        (error) => {
          throw toDispatchError(error, "unavailable", `cannot listen on ${host}:${port}`);
        },
      );
      server = listening;
      address = `${host}:${(listening.address() as AddressInfo).port}`;
    },
    async stop(ctx = new Context({ timeout: 5000 })) {
      server?.close();
      for (const connection of connections) connection.drain();
      await ctx.race(Promise.all([...connections].map(({ closed }) => closed))).catch(() => {});
      for (const connection of connections) connection.close();
    },
  };
}
