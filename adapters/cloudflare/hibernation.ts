import { connect, type Session } from "../../src/channel/index.ts";
import { Context, type Dest } from "../../src/core/index.ts";
import { unescapeHeader } from "../../src/http/index.ts";
import { readAttachment, writeAttachment } from "./attachment.ts";
import type { DurableState, ObjectSocket } from "./host.ts";
import { type RestingStreams, restingKey } from "./resting-streams.ts";
import { socketDataHeader, socketDataKey } from "./socket-data.ts";

interface Listeners {
  onMessage(data: unknown): void;
  onClose(reason?: unknown): void;
}

/**
 * An object's sockets. A connection with no open call has no timer and nothing to remember, so the object
 * may hibernate, and the next message gets a new connection with no handshake.
 */
export class HibernatingSockets {
  readonly #state: DurableState;
  readonly #serve: Dest;
  readonly #heartbeat: number | undefined;
  readonly #resting: RestingStreams;
  readonly #awake = new WeakMap<ObjectSocket, Listeners>();
  readonly #connected = new Set<ObjectSocket>();

  constructor(state: DurableState, serve: Dest, heartbeat: number | undefined, resting: RestingStreams) {
    this.#resting = resting;
    this.#state = state;
    this.#serve = serve;
    this.#heartbeat = heartbeat;
  }

  accept(request: Request): Response {
    const { WebSocketPair } = globalThis as unknown as { WebSocketPair: new () => Record<0 | 1, ObjectSocket> };
    const pair = new WebSocketPair();
    const data = request.headers.get(socketDataHeader);
    this.#state.acceptWebSocket(pair[1]);
    if (data !== null) writeAttachment(pair[1], { data: new TextEncoder().encode(unescapeHeader(data)), streams: [] });
    return new Response(null, { status: 101, webSocket: pair[0] } as ResponseInit);
  }

  receive(socket: ObjectSocket, data: unknown): void {
    if (!this.#awake.has(socket)) this.#wake(socket);
    this.#awake.get(socket)?.onMessage(data);
  }

  lose(socket: ObjectSocket, reason: unknown): void {
    this.#awake.get(socket)?.onClose(reason);
    try {
      socket.close(1000);
    } catch {
      // It was closed already.
    }
  }

  /** Closes the sockets that this instance has served, so that their clients connect anew. */
  dropAll(reason: unknown): void {
    for (const socket of this.#connected) this.lose(socket, reason);
  }

  #wake(socket: ObjectSocket): void {
    const context = new Context({ waitUntil: (work, ctx) => ctx?.get(restingKey) || this.#state.waitUntil(work) });
    const { data } = readAttachment(socket);
    let session: Session | undefined;
    if (data) context.set(socketDataKey, JSON.parse(new TextDecoder().decode(data)));
    const resting = this.#resting;
    this.#connected.add(socket);
    const { closed } = connect(
      {
        send: (message) => socket.send(message),
        receive: (onMessage, onClose) =>
          this.#awake.set(socket, {
            onClose,
            onMessage(data) {
              onMessage(data);
              if (session && !session.closedBy) resting.hear(socket, session);
            },
          }),
        close: () => socket.close(1000),
      },
      {
        transport: "websocket",
        serve: this.#serve,
        passive: true,
        heartbeat: this.#heartbeat,
        context,
        rest: (id, ctx, message) => resting.admit(socket, id, ctx, message),
        onPacket: (own) => void (session = own),
      },
    );
    void closed.then(() => {
      this.#connected.delete(socket);
      resting.forget(socket);
    });
  }
}
