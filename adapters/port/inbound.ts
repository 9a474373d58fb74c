import { type LinkOptions, Listener, type Post, readEnvelope } from "../../src/channel/index.ts";
import { Context, DispatchError, type Inbound, quote } from "../../src/core/index.ts";
import { checkOrigins } from "../../src/setup/index.ts";
import { holdLifeLock } from "./life-lock.ts";
import {
  type Host,
  isWindow,
  listen,
  listenForData,
  listenForEnd,
  onPageHide,
  type PortOptions,
  type PortTarget,
} from "./target.ts";

/** Takes a message, with the way to answer its sender, and the sender's origin where that must be checked. */
type Receive = (data: unknown, post: Post, origin?: string) => void;

/** How one kind of target is listened to. */
interface Source {
  listen(receive: Receive, onEnd: () => void): (() => void)[];
  context?: Context;
}

function portSource(port: Host): Source {
  const post: Post = (data, transfer) => port.postMessage(data, transfer);
  return {
    listen: (receive, onEnd) => [listenForData(port, (data) => receive(data, post)), listenForEnd(port, onEnd)],
  };
}

/** Our own window takes calls from any window. Any other target names the one window to take them from. */
function windowSource(only: (() => Window | null) | undefined): Source {
  return {
    listen: (receive) => [
      listen<MessageEvent>(window, "message", ({ data, origin, source }) => {
        if (only && source && source !== only()) return;
        receive(
          data,
          (reply, transfer) =>
            (source as Window | null)?.postMessage(reply, origin === "null" ? "*" : origin, transfer),
          origin,
        );
      }),
    ],
  };
}

function sharedWorkerSource(scope: Host): Source {
  // A page connects only once, and may do so before the dispatcher starts.
  const early: Host[] = [];
  let accept = (port: Host): void => void early.push(port);
  const stopAccepting = listen<MessageEvent>(scope, "connect", (event) => accept(event.ports[0] as Host));
  return {
    listen(receive) {
      let isListening = true;
      // Nothing here holds a port, so that of a closed page can be collected.
      accept = (port) =>
        void portSource(port).listen(
          (data, post) => isListening && receive(data, post),
          () => {},
        );
      early.splice(0).forEach(accept);
      return [
        stopAccepting,
        () => {
          isListening = false;
        },
      ];
    },
  };
}

function serviceWorkerSource(scope: Host): Source {
  type WorkerMessage = MessageEvent & { source: Host | null; waitUntil(work: Promise<unknown>): void };
  let latest: WorkerMessage | undefined;
  const waitUntil = (work: Promise<unknown>): void => {
    try {
      latest?.waitUntil(work);
    } catch {
      // That event is over. The caller's heartbeats are events too, and keep the worker up.
    }
  };
  const onMessage = (receive: Receive) => (event: WorkerMessage) => {
    latest = event;
    receive(event.data, (reply, transfer) => (event.source as Host | null)?.postMessage(reply, transfer));
  };
  return { context: new Context({ waitUntil }), listen: (receive) => [listen(scope, "message", onMessage(receive))] };
}

function sourceOf(target: PortTarget, options: PortOptions): Source {
  if (typeof target !== "object" || target === null)
    throw new DispatchError("invalid-argument", `portInbound needs a worker, port or window, not ${target}`);
  if (isWindow(target) || "contentWindow" in target) {
    checkOrigins(options.origins, "origins");
    return windowSource(
      target === window ? undefined : () => (isWindow(target) ? target : (target as HTMLIFrameElement).contentWindow),
    );
  }
  if ("onconnect" in target) return sharedWorkerSource(target as unknown as Host);
  if ("skipWaiting" in target) return serviceWorkerSource(target as unknown as Host);
  const port = ("port" in target && !("postMessage" in target) ? target.port : target) as Host;
  if (typeof port.postMessage !== "function")
    throw new DispatchError("invalid-argument", "portInbound needs something with postMessage");
  return portSource(port);
}

/** Takes calls from the `portOutbound`s at the other side of a worker, port or window. Use one for each target. */
export function portInbound(target: PortTarget, options: PortOptions = {}): Inbound {
  const source = sourceOf(target, options);
  const { origins = [], heartbeat, limits } = options;
  const listener = new Listener();
  let stops: (() => void)[] = [];

  return {
    inspect: () => ({ transport: "port", connections: listener.links().length }),
    async start(serve) {
      const linkOptions: LinkOptions = { transport: "port", serve, heartbeat, limits, context: source.context };
      const admit = (origin: string | undefined): LinkOptions | DispatchError =>
        origin === undefined || origins.includes(origin) || origins.includes("*")
          ? linkOptions
          : new DispatchError("permission-denied", `origin ${quote(origin)} is not among the inbound's origins`);
      const closeAll = (why: string) => () => {
        for (const { session } of listener.links()) session.close(new DispatchError("unavailable", why));
      };
      // A greeting is answered only once the lock is held, so that the answer can name it.
      let early: (() => void)[] | undefined = [];
      const receive: Receive = (data, post, origin) => {
        const envelope = readEnvelope(data);
        if (envelope && early) early.push(() => receive(data, post, origin));
        else if (envelope) listener.receive(envelope, `${origin} `, post, () => admit(origin));
      };
      stops = [...source.listen(receive, closeAll("the port closed")), onPageHide(closeAll("the page was hidden"))];
      linkOptions.lifeLock = await holdLifeLock();
      const waiting = early;
      early = undefined;
      for (const replay of waiting) replay();
    },
    async stop(ctx) {
      await Promise.all(listener.links().map(({ session }) => session.drain(ctx)));
      for (const { session } of listener.links()) session.close();
      for (const stop of stops) stop();
    },
  };
}
