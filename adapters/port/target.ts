import type { ChannelOptions } from "../../src/channel/index.ts";

/**
 * Anything that messages pass through: a Worker, SharedWorker, MessagePort, window or iframe,
 * `navigator.serviceWorker`, a worker's `self`, or Node's Worker and `parentPort`.
 */
export type PortTarget = { postMessage(...args: never[]): void } | { addEventListener(...args: never[]): void };

/** How calls pass through a port. */
export interface PortOptions extends ChannelOptions {
  /**
   * The origins that the other side may have. A window or an iframe must be given this at both ends. A caller from
   * another origin gets `permission-denied`.
   */
  origins?: readonly string[] | undefined;
}

/** The members that we use of the many things that a target can be. */
export interface Host extends EventTarget {
  postMessage(data: unknown, transfer: ArrayBuffer[]): void;
  on?(type: string, listener: (value: never) => void): void;
  off?(type: string, listener: (value: never) => void): void;
  start?(): void;
  /** Of Node's Worker: -1 once it has ended. */
  threadId?: number;
}

/** Adds a listener, and gives the function that removes it. */
export function listen<E>(host: EventTarget, type: string, listener: (event: E) => void): () => void {
  host.addEventListener(type, listener as EventListener);
  return () => host.removeEventListener(type, listener as EventListener);
}

/** Node's emitters pass the bare value, and make no event object. */
export function listenForData(host: Host, listener: (data: unknown) => void): () => void {
  if (host.on) {
    host.on("message", listener);
    return () => host.off?.("message", listener);
  }
  const stop = listen<MessageEvent>(host, "message", (event) => listener(event.data));
  host.start?.();
  return stop;
}

/** Calls `listener` where the runtime tells of a closed port or an ended worker. Browsers tell of neither. */
export function listenForEnd(host: Host, listener: () => void): () => void {
  if (!host.on) return listen(host, "close", listener);
  for (const type of ["close", "exit"]) host.on(type, listener);
  return () => {
    for (const type of ["close", "exit"]) host.off?.(type, listener);
  };
}

/**
 * This comes before any other look at a target: another origin's window throws on most members.
 * @internal Workers and Node have no `Window` type.
 */
export function isWindow(target: unknown): target is Window {
  return typeof document !== "undefined" && (target as Window).window === target;
}

/** Lets peers know at once when this page goes away or into the back/forward cache. */
export function onPageHide(listener: () => void): () => void {
  return typeof document === "undefined" ? () => {} : listen(window, "pagehide", listener);
}
