import { ByteChannel, type Channel, channelClosed, Session } from "../../src/channel/index.ts";
import { amendError, DispatchError, type Limits, notDelivered, quote, toDispatchError } from "../../src/core/index.ts";
import { shownUrl } from "../../src/setup/index.ts";
import type { WebSocketOutboundOptions } from "./outbound.ts";
import { onSocket, socketChannel } from "./socket.ts";

/** An attempt is given up after so long with no handshake and nothing else from the server. */
const attemptTimeout = 10_000;

export function socketUrl(given: string | URL): string {
  let url = String(given);
  try {
    const { href } = new URL(url, globalThis.location?.href);
    // React Native's URL can add a slash, even to a query.
    if (!/^(ws|http)s?:\/\//.test(url)) url = href;
  } catch {
    throw new DispatchError("invalid-argument", `${quote(shownUrl(given))} is not a WebSocket URL`);
  }
  // A WebSocket refuses a fragment, which would never be sent anyway.
  return url.replace(/^http/, "ws").replace(/#.*/, "");
}

async function askUrl(url: WebSocketOutboundOptions["url"]): Promise<string> {
  try {
    return socketUrl(typeof url === "function" ? await url() : url);
  } catch (cause) {
    throw amendError(toDispatchError(cause, "unavailable", "cannot connect"), { reason: "not-delivered", cause });
  }
}

/** What a {@link Dial} asks and tells its outbound. */
export interface DialEvents {
  /** Milliseconds to wait before an attempt. */
  delay(): number;
  onFailedAttempt(error: DispatchError): void;
  onReady(): void;
  onQuota(): void;
  onClose(error: DispatchError): void;
}

/** A session that outlasts failed attempts to connect, so that calls go on waiting in it. It ends with its first open socket. */
export class Dial {
  readonly session: Session;
  /** How many calls the server wants on this socket. */
  quota: number = Infinity;
  /** The calls that wait for the handshake, or are about to go on after it. */
  waiting = 0;
  readonly #options: WebSocketOutboundOptions;
  readonly #events: DialEvents;
  #channel: Channel | undefined;
  #bytes: ByteChannel | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #attempts = 0;

  constructor(options: WebSocketOutboundOptions, limits: Limits, events: DialEvents) {
    this.#options = options;
    this.#events = events;
    this.session = new Session({
      transport: "websocket",
      medium: "WebSocket",
      serve: options.serve,
      heartbeat: options.heartbeat,
      limits,
      post: (packet) => this.#bytes?.post(packet),
      onGreet: () => this.#bytes?.showLife(0),
      onReady: () => {
        clearTimeout(this.#timer);
        events.onReady();
      },
      onQuota: (calls) => {
        this.quota = Math.min(this.quota, calls);
        events.onQuota();
      },
      onClose: (error) => {
        this.#hangUp();
        events.onClose(error);
      },
    });
    this.session.hinder(notDelivered("the WebSocket has not connected yet"));
  }

  /** Makes the next attempt when it is due. */
  start(): void {
    if (!this.session.closedBy) this.#timer = setTimeout(() => this.#attempt(), this.#events.delay());
  }

  /** To be called before each call, for a server that may have hibernated. */
  remind(): void {
    this.#bytes?.showLife();
  }

  #hangUp(): void {
    const old = this.#bytes ?? this.#channel;
    this.#channel = this.#bytes = undefined;
    this.#attempts++;
    clearTimeout(this.#timer);
    old?.close();
  }

  #retry(error: DispatchError): void {
    const { session } = this;
    const { failFast, serve } = this.#options;
    const isRefusal = error.code === "unauthenticated" || error.code === "permission-denied";
    if (session.closedBy) return;
    if (session.isReady || failFast || isRefusal || !(session.isAwaited || serve)) {
      session.lose(error);
      return;
    }
    this.#hangUp();
    this.quota = Infinity;
    session.hinder(notDelivered(`the WebSocket has not connected: ${error.message}`, error));
    this.#events.onFailedAttempt(error);
    this.start();
  }

  /** On a slow link, the handshake may wait behind a long message from `onConnect`. */
  #limitAttempt(heardBefore: number): void {
    this.#timer = setTimeout(() => {
      const heard = this.#bytes?.heard ?? 0;
      if (heard > heardBefore && !this.session.isIdle) this.#limitAttempt(heard);
      else this.#retry(new DispatchError("unavailable", `no handshake within ${attemptTimeout} ms`));
    }, attemptTimeout);
  }

  async #attempt(): Promise<void> {
    const { session } = this;
    const attempt = this.#attempts;
    const isCurrent = (): boolean => attempt === this.#attempts;
    this.#limitAttempt(0);
    try {
      const target = await askUrl(this.#options.url);
      if (!isCurrent()) return;
      const Socket = this.#options.WebSocket ?? (globalThis.WebSocket as WebSocketOutboundOptions["WebSocket"]);
      if (!Socket)
        return session.lose(
          new DispatchError(
            "failed-precondition",
            'this runtime has no WebSocket; pass the "ws" package as the WebSocket option',
          ),
        );
      const socket = new Socket(target);
      const channel = socketChannel(socket);
      const bytes = new ByteChannel(channel, session);
      this.#channel = channel;
      channel.receive(
        (data) => isCurrent() && bytes.deliver(data),
        (reason) => isCurrent() && this.#retry(channelClosed(reason)),
      );
      onSocket(socket, "open", () => {
        if (!isCurrent()) return;
        this.#bytes = bytes;
        session.greet();
      });
    } catch (error) {
      if (isCurrent()) this.#retry(toDispatchError(error, "unavailable", "cannot connect"));
    }
  }
}
