// A replica's stream holds no timer, so its object may hibernate and forget it. The socket remembers the stream's id, and
// the next instance ends it. The replica then opens it again from where it was, past the guards and `authorize`.
// That brings the changes, and restores its presence.
import { END, type Frame, PING, PONG, type Session, writePacket } from "../../src/channel/index.ts";
import { Context, type ContextKey, type Message, packageKey } from "../../src/core/index.ts";
import { replicaProcedure } from "../../src/service/index.ts";
import { readAttachment, writeAttachment } from "./attachment.ts";
import type { DurableState, ObjectSocket } from "./host.ts";

/** Set on the context of a stream that does not keep the object awake. */
export const restingKey: ContextKey<boolean | undefined> = /* @__PURE__ */ packageKey("resting");

const textOf = (...frames: Frame[]): string => writePacket(frames).text;

/** The replicas' streams on one object's sockets. */
export class RestingStreams {
  readonly #state: DurableState;
  readonly #heartbeat: number;
  /** The sockets that have spoken to this instance, and when each last did. */
  readonly #heard = new Map<ObjectSocket, { session: Session; at: number }>();
  #checkedAt = 0;

  constructor(state: DurableState, heartbeat: number) {
    this.#state = state;
    this.#heartbeat = heartbeat;
  }

  /** Ends the streams that the last instance held, and gives whether there were any. */
  recall(): boolean {
    let hasAny = false;
    for (const socket of this.#state.getWebSockets?.() ?? []) {
      const { data, streams } = readAttachment(socket);
      if (streams.length === 0) continue;
      hasAny = true;
      try {
        writeAttachment(socket, { data, streams: [] });
        socket.send(textOf(...streams.map((id): Frame => [END, id, undefined])));
      } catch {
        // It is closing.
      }
    }
    return hasAny;
  }

  /** Lets a replica's stream rest. It gives what to call when that ends. */
  admit(socket: ObjectSocket, id: number, ctx: Context, { procedure }: Message): (() => void) | undefined {
    const change = (edit: (streams: readonly number[]) => number[]): boolean => {
      try {
        const { data, streams } = readAttachment(socket);
        writeAttachment(socket, { data, streams: edit(streams) });
        return true;
      } catch {
        return false;
      }
    };
    // One that the socket has no room to remember keeps the object awake.
    if (procedure !== replicaProcedure || !change((streams) => [...streams, id])) return undefined;
    this.#answerPings();
    ctx.set(restingKey, true);
    return () => change((streams) => streams.filter((each) => each !== id));
  }

  hear(socket: ObjectSocket, session: Session): void {
    this.#heard.set(socket, { session, at: Date.now() });
  }

  forget(socket: ObjectSocket): void {
    this.#heard.delete(socket);
  }

  /** No timer watches a resting stream's page. So while calls come in anyway, those that have gone quiet are pinged. */
  checkPages(): void {
    const now = Date.now();
    if (now - this.#checkedAt < this.#heartbeat) return;
    this.#checkedAt = now;
    for (const [socket, { session, at }] of this.#heard) {
      const answeredAt = this.#state.getWebSocketAutoResponseTimestamp?.(socket)?.getTime() ?? 0;
      if (session.isIdle || session.isAwaited || now - Math.max(at, answeredAt) < this.#heartbeat * 3) continue;
      session.confirmAlive(new Context(), false).catch(() => {});
    }
  }

  /** The runtime then answers a page's heartbeat without waking the object. It keeps one pair, and a subclass's stays. */
  #answerPings(): void {
    const { WebSocketRequestResponsePair: Pair } = globalThis as unknown as {
      WebSocketRequestResponsePair: new (request: string, response: string) => never;
    };
    if (!this.#state.getWebSocketAutoResponse?.())
      this.#state.setWebSocketAutoResponse?.(new Pair(textOf([PING, 0]), textOf([PONG, 0])));
  }
}
