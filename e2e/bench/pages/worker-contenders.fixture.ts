// Runs both as the page and as its workers, each of which serves the contender that it is named after.
import { createBirpc } from "birpc";
import { expose, wrap } from "comlink";
import { client, Dispatcher, service } from "isodispatch";
import { portInbound, portOutbound } from "isodispatch/port";
import { callsPerSecond, matchById } from "../measure.ts";

const functions = { echo: async (payload) => payload };
const over = (port) => ({
  post: (data) => port.postMessage(data),
  on: (listener) => port.addEventListener("message", ({ data }) => listener(data)),
});

const contenders = {
  "raw postMessage": {
    serve: () => over(self).on(over(self).post),
    call: (worker) => matchById(over(worker).post, over(worker).on),
  },
  isodispatch: {
    serve: () =>
      new Dispatcher({ name: "bench", services: [service("echo", functions)], inbounds: [portInbound(self)] }).start(),
    call: (worker) => client("echo", portOutbound(worker)).echo,
  },
  birpc: {
    serve: () => createBirpc(functions, over(self)),
    call(worker) {
      const api = createBirpc({}, over(worker));
      return (payload) => api.echo(payload);
    },
  },
  Comlink: {
    serve: () => expose(functions, self),
    call(worker) {
      const api = wrap(worker);
      return (payload) => api.echo(payload);
    },
  },
};

if (globalThis.document) {
  const connect = (name: string) => contenders[name].call(new Worker(import.meta.url, { type: "module", name }));
  Object.assign(window, { connect, callsPerSecond });
} else contenders[self.name].serve();
