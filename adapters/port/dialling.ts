import type { Post } from "../../src/channel/index.ts";
import { DispatchError } from "../../src/core/index.ts";
import { checkOrigins } from "../../src/setup/index.ts";
import {
  type Host,
  isWindow,
  listen,
  listenForData,
  listenForEnd,
  type PortOptions,
  type PortTarget,
} from "./target.ts";

/** How one kind of target is called. */
export interface Route {
  /** Starts to listen for one connection. */
  open(onData: (data: unknown) => void): { post: Post; stop(): void };
  /** Reports failures of the target from now on. After a final one, it never answers again. */
  watch?(onFailure: (message: string, isFinal: boolean) => void): () => void;
  /** The far end starts again when it is next sent a message. */
  restarts?: boolean;
}

function windowRoute(peer: () => Window | null, options: PortOptions): Route {
  const origins = checkOrigins(options.origins, "origins");
  return {
    open(onData) {
      let targets = origins;
      const stop = listen<MessageEvent>(window, "message", ({ source, origin, data }) => {
        // The goodbye of a frame that is being removed has no source.
        if ((source && source !== peer()) || !(origins.includes(origin) || origins.includes("*"))) return;
        if (source && origin !== "null") targets = [origin];
        onData(data);
      });
      const post: Post = (data, transfer) => {
        for (const origin of targets.includes("*") ? ["*"] : targets) peer()?.postMessage(data, origin, transfer);
      };
      return { post, stop };
    },
  };
}

function serviceWorkerRoute(container: ServiceWorkerContainer, given?: ServiceWorker): Route {
  return {
    restarts: true,
    open(onData) {
      let worker = given ?? container.controller;
      // On a first visit no worker controls the page. Greetings are repeated until one is active.
      if (!worker)
        void container.ready.then(({ active }) => {
          worker = active;
        });
      container.startMessages();
      return {
        post(data, transfer) {
          if (worker?.state === "redundant") throw new Error("the service worker was replaced");
          worker?.postMessage(data, transfer);
        },
        stop: listen<MessageEvent>(container, "message", (event) => onData(event.data)),
      };
    },
  };
}

function portRoute(port: Host, owner: Host): Route {
  return {
    open: (onData) => ({
      post: (data, transfer) => port.postMessage(data, transfer),
      stop: listenForData(port, onData),
    }),
    watch(onFailure) {
      const onEnd = () => onFailure("the worker ended or the port closed", true);
      if (port.threadId === -1) onEnd();
      const stops = [listenForEnd(port, onEnd)];
      // A plain event means that the script never loaded. After an uncaught error, a worker may go on.
      const onError = ({ message }: Partial<ErrorEvent>) =>
        onFailure(message ? `the worker threw: ${message}` : "the worker's script did not load", !message);
      if (!owner.on) stops.push(listen(owner, "error", onError));
      return () => {
        for (const stop of stops) stop();
      };
    },
  };
}

export function routeTo(target: PortTarget, options: PortOptions): Route {
  if (typeof target !== "object" || target === null)
    throw new DispatchError("invalid-argument", `portOutbound needs a worker, port or window, not ${target}`);
  if (isWindow(target)) return windowRoute(() => target, options);
  if ("contentWindow" in target) return windowRoute(() => (target as HTMLIFrameElement).contentWindow, options);
  if ("controller" in target) return serviceWorkerRoute(target as ServiceWorkerContainer);
  if ("scriptURL" in target) return serviceWorkerRoute(navigator.serviceWorker, target as ServiceWorker);
  const port = ("port" in target ? target.port : target) as Host;
  if (typeof port.postMessage !== "function")
    throw new DispatchError("invalid-argument", "portOutbound needs something with postMessage");
  return portRoute(port, target as Host);
}
