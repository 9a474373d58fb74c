import { createBirpc } from "birpc";
import { expose, wrap } from "comlink";
import { client } from "isodispatch";
import { portInbound, portOutbound } from "isodispatch/port";
import { echoDispatcher } from "./http-pairs.ts";
import { matchById } from "./measure.ts";
import { type Contenders, compareInProcesses } from "./processes.ts";

const functions = { echo: async (payload) => payload };

export const contenders: Contenders = {
  "raw postMessage"() {
    const { port1, port2 } = new MessageChannel();
    port2.on("message", (message) => port2.postMessage(message));
    return matchById(
      (message) => port1.postMessage(message),
      (receive) => port1.on("message", receive),
    );
  },
  async isodispatch() {
    const { port1, port2 } = new MessageChannel();
    await echoDispatcher({ inbounds: [portInbound(port2)] }).start();
    return client("echo", portOutbound(port1)).echo;
  },
  birpc() {
    const { port1, port2 } = new MessageChannel();
    const over = (port) => ({ post: (data) => port.postMessage(data), on: (listener) => port.on("message", listener) });
    createBirpc(functions, over(port2));
    const api = createBirpc({}, over(port1));
    return (payload) => api.echo(payload);
  },
  Comlink() {
    const { port1, port2 } = new MessageChannel();
    expose(functions, port2);
    const api = wrap(port1);
    return (payload) => api.echo(payload);
  },
};

export default async function port(): Promise<void> {
  await compareInProcesses("MessageChannel, 100 in flight", import.meta.url, contenders, 100);
  await compareInProcesses("MessageChannel, one at a time", import.meta.url, contenders, 1);
}
