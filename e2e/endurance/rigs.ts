// Both ends of each transport in this process, with a way to break the connection between them.
import { Hono } from "hono";
import { type Channel, Dispatcher, type Inbound, type Outbound } from "isodispatch";
import { connectOutbound } from "isodispatch/connect";
import { toConnect } from "isodispatch/connect/hono";
import { etpInbound, etpOutbound } from "isodispatch/etp";
import { batchingFetchOutbound, fetchOutbound } from "isodispatch/fetch";
import { grpcInbound, grpcOutbound } from "isodispatch/grpc";
import { acceptBatches } from "isodispatch/hono";
import { portInbound, portOutbound } from "isodispatch/port";
import { redisInbound, redisOutbound } from "isodispatch/redis";
import { httpInbound } from "isodispatch/server";
import { joinTabs } from "isodispatch/tabs";
import { tchannelInbound, tchannelOutbound } from "isodispatch/tchannel";
import { websocketOutbound } from "isodispatch/websocket";
import { cutter } from "./cutter.ts";
import { type Api, plainApi, protoApi, services } from "./work.ts";

export interface Rig {
  api: Api;
  /** By default, every kind of call. */
  carries?: "no streams" | "only oneway";
  /** Its calls wait for the next turn of the event loop. Otherwise batches split and never merge again. */
  inTurns?: boolean;
  /** Matches the failures of a connection that the runtime may end at any time. */
  runtimeCut?: RegExp;
  cut?(): unknown;
  stop(): unknown;
}

const dispatcherWith = (...inbounds: Inbound[]) => new Dispatcher({ name: "steady", services, inbounds });

/** A server of this process. */
async function listening<I extends Inbound>(
  inbound: I,
  dial: (inbound: I) => Outbound,
  apiOf = plainApi,
): Promise<Rig> {
  const cut = cutter();
  const dispatcher = dispatcherWith(inbound);
  await dispatcher.start();
  const outbound = dial(inbound);
  return {
    api: apiOf(outbound),
    cut,
    async stop() {
      await outbound.stop?.();
      await dispatcher.stop();
    },
  };
}

/** A port never opens again, so a cut closes it and makes both ends anew, for the same dispatcher. */
async function overPorts(inboundOf: (port: MessagePort) => Inbound, outboundOf: (port: MessagePort) => Outbound) {
  const dispatcher = dispatcherWith();
  const open = async () => {
    const { port1, port2 } = new MessageChannel();
    const inbound = inboundOf(port1);
    await inbound.start(dispatcher);
    return { api: plainApi(outboundOf(port2)), close: () => port1.close() };
  };
  let current = await open();
  return {
    get api() {
      return current.api;
    },
    async cut() {
      const old = current;
      current = await open();
      old.close();
    },
    stop: () => current.close(),
  };
}

function channelOf(port: MessagePort): Channel {
  return {
    send: (data) => port.postMessage(data),
    receive(onMessage, onClose) {
      port.onmessage = (event) => onMessage(event.data);
      port.addEventListener("close", () => onClose());
    },
    close: () => port.close(),
  };
}

/** Three tabs, of which the newest calls the oldest. A cut closes the leader and opens another tab. */
async function tabs(): Promise<Rig> {
  const join = async () => {
    const tab = joinTabs("steady", dispatcherWith(), { heartbeat: 10_000 });
    // On a server, only a call joins.
    await Promise.all([new Promise((resolve) => tab.on("leader", resolve)), tab.list()]);
    return { tab, api: plainApi(tab.leader) };
  };
  const open = [await join(), await join(), await join()];
  return {
    get api() {
      return open.at(-1).api;
    },
    async cut() {
      open.shift().tab.close();
      open.push(await join());
    },
    stop() {
      for (const { tab } of open) tab.close();
    },
  };
}

async function redis(address: string): Promise<Rig> {
  const { createClient } = await import("redis");
  const admin = await createClient({ url: `redis://${address}`, RESP: 2 }).connect();
  const queue = { address, queueKey: "steady", responseTimeout: 20_000 };
  const dispatcher = dispatcherWith(redisInbound({ ...queue, concurrency: 64, onError() {} }));
  await dispatcher.start();
  const outbound = redisOutbound(queue);
  return {
    api: plainApi(outbound),
    carries: "only oneway",
    cut: () => admin.sendCommand(["CLIENT", "KILL", "TYPE", "normal"]),
    async stop() {
      admin.destroy();
      await outbound.stop();
      await dispatcher.stop();
    },
  };
}

export const rigs: Record<string, (redisAddress: string) => Promise<Rig>> = {
  local: async () => ({ api: plainApi(dispatcherWith()), stop() {} }),
  fetch: () => listening(httpInbound({ port: 0 }), ({ url }) => fetchOutbound({ url })),
  batch: async () => ({
    ...(await listening(httpInbound({ port: 0, batches: acceptBatches() }), ({ url }) =>
      batchingFetchOutbound({ url }),
    )),
    inTurns: true,
  }),
  port: () => overPorts(portInbound, portOutbound),
  websocket: () =>
    listening(httpInbound({ port: 0, websocket: {} }), ({ url }) =>
      websocketOutbound({ url, backoff: { first: 1, max: 5 } }),
    ),
  etp: async () =>
    Object.assign(
      await overPorts(
        (port) => etpInbound(channelOf(port)),
        (port) => etpOutbound(channelOf(port)),
      ),
      { carries: "no streams" as const },
    ),
  tabs,
  connect: () =>
    listening(
      httpInbound({ port: 0, app: (dest) => new Hono().route("/", toConnect(dest)) }),
      ({ url }) => connectOutbound({ url }),
      protoApi,
    ),
  grpc: async () => ({
    ...(await listening(grpcInbound({ port: 0 }), ({ address }) => grpcOutbound({ address }), protoApi)),
    // Node ends an HTTP/2 connection on which calls are cancelled faster than 33 a second.
    runtimeCut: /Session closed with error code 2/,
  }),
  tchannel: async () => ({
    ...(await listening(tchannelInbound({ port: 0 }), ({ address }) => tchannelOutbound({ address }))),
    carries: "no streams",
  }),
  redis,
};
