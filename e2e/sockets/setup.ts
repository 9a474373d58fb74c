import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { Dispatcher } from "isodispatch";
import { grpcInbound, grpcOutbound } from "isodispatch/grpc";
import { httpInbound } from "isodispatch/server";
import { tchannelInbound, tchannelOutbound } from "isodispatch/tchannel";
import { websocketOutbound } from "isodispatch/websocket";
import { onTestFinished } from "vitest";
import { tick } from "../../src/test-support.ts";

/** Each transport that keeps a connection. An address is `host:port`. */
export const transports = {
  WebSocket: {
    inbound: (options = {}) => httpInbound({ port: 0, websocket: options }),
    outbound: (address: string, options = {}) => websocketOutbound({ url: `ws://${address}`, ...options }),
  },
  gRPC: {
    inbound: (options = {}) => grpcInbound({ port: 0, ...options }),
    outbound: (address: string, options = {}) => grpcOutbound({ address, ...options }),
  },
  TChannel: {
    inbound: () => tchannelInbound({ port: 0 }),
    outbound: (address: string, options = {}) => tchannelOutbound({ address, ...options }),
  },
};

export type Transport = keyof typeof transports;

export async function serve(transport: Transport, services, options = {}, drainTimeout = 100) {
  const inbound = transports[transport].inbound(options);
  const dispatcher = new Dispatcher({ name: "server", services, inbounds: [inbound], drainTimeout });
  await dispatcher.start();
  onTestFinished(() => dispatcher.stop());
  return { dispatcher, inbound, address: inbound.address ?? new URL(inbound.url).host };
}

export function dial(transport: Transport, address: string, options = {}) {
  const outbound = transports[transport].outbound(address, options);
  onTestFinished(() => void outbound.stop());
  return outbound;
}

/** Silence ends a connection in at most 1 s, and `long` bytes take 2 s. */
export const slowLink = { heartbeat: 200, rate: 400_000, long: 800_000 };

/** A way to a server on loopback, of so many bytes a second. New connections go to whatever `target` then is. */
export async function startLink(target: string, rate = Infinity) {
  const connections: { sockets: Socket[]; isSilent: boolean }[] = [];
  const server = createServer((near) => {
    const far = connect(Number(link.target.split(":").at(-1)), "127.0.0.1");
    const connection = { sockets: [near, far], isSilent: link.isSilent };
    const carry = async (from: Socket, to: Socket) => {
      for await (const chunk of from.setNoDelay().on("error", () => {})) {
        for (let at = 0; at < chunk.length && !connection.isSilent && !to.destroyed; at += link.rate / 100) {
          to.write(chunk.subarray(at, at + link.rate / 100));
          if (link.rate < Infinity) await tick(10);
        }
      }
    };
    connections.push(connection);
    for (const [from, to] of [connection.sockets, [far, near]])
      void carry(from, to)
        .catch(() => {})
        .then(() => connection.isSilent || to.end());
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.close();
    for (const socket of connections.flatMap(({ sockets }) => sockets)) socket.destroy();
  });
  const address = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  const link = { address, target, rate, connections, isSilent: false };
  return link;
}
