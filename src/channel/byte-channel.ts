// Packets over a channel of text and bytes. A packet with no blobs goes as its text; any other as joined parts.
import { fromBase64, fromUtf8, isBuffer, isBytes, toBase64, toUtf8 } from "../bytes/index.ts";
import {
  DispatchError,
  isJoined,
  joinParts,
  messageOf,
  readAttachments,
  splitParts,
  toDispatchError,
} from "../core/index.ts";
import type { Channel } from "./channel.ts";
import { ALIVE, malformed } from "./frames.ts";
import { checkPacketSize, isPacketText, type Packet } from "./packet.ts";
import { Assembly, type Data, headOf, isPiece, pieceSize, sendInPieces } from "./pieces.ts";
import type { Session } from "./session.ts";

const base64Marker = "iso-base64:";

/** Less than this holds up no ping for long, and so needs no sign of life in return. */
const worthASign = 1024;
/** A Durable Object forgets what it was told when it hibernates, which takes it longer than this. */
const rememberedFor = 1000;

/** A packet as one message. */
function messageFor(text: string, blobs: readonly Uint8Array[], textOnly: boolean | undefined): Data {
  const bytes = blobs.length ? joinParts([toUtf8(text), ...blobs]) : undefined;
  return bytes && textOnly ? base64Marker + toBase64(bytes) : (bytes ?? text);
}

function toData(data: unknown): Data | undefined {
  if (typeof data === "string") return data;
  if (ArrayBuffer.isView(data)) return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  return isBuffer(data) ? new Uint8Array(data) : undefined;
}

/** Carries one session's packets, and keeps both ends from taking a slow link for a dead one. */
export class ByteChannel {
  /** How many of the peer's messages have come. */
  heard = 0;
  readonly #channel: Channel;
  readonly #session: Session;
  readonly #assembly: Assembly;
  #backlog: Promise<void> | undefined;
  #onFirstHeard: (() => void) | undefined;
  #unanswered = 0;
  #signedAt = 0;

  constructor(channel: Channel, session: Session) {
    this.#channel = channel;
    this.#session = session;
    this.#assembly = new Assembly(session.limits);
  }

  /** Sends packets in order, though reading a Blob takes time. */
  post({ text, blobs }: Packet): void {
    this.#unanswered = 0;
    // A server may have much to say before the client's greeting tells whether that can go in pieces.
    if (!this.heard && !this.#onFirstHeard && (blobs.length > 0 || text.length > pieceSize))
      this.#after(new Promise<void>((resolve) => (this.#onFirstHeard = resolve)), () => {});
    if (!this.#backlog && blobs.every((blob) => isBytes(blob))) this.#send(text, blobs);
    else this.#after(readAttachments(blobs), (bytes) => this.#send(text, bytes));
  }

  #after<T>(work: Promise<T>, step: (value: T) => void): void {
    const done: Promise<void> = Promise.all([work, this.#backlog])
      .then(([value]) => step(value))
      .catch((error) => this.#session.close(toDispatchError(error, "unavailable", "a message could not be sent")))
      .finally(() => {
        if (this.#backlog === done) this.#backlog = undefined;
      });
    this.#backlog = done;
  }

  #send(text: string, blobs: readonly Uint8Array[]): void {
    const data = messageFor(text, blobs, this.#channel.textOnly);
    if (data.length > pieceSize && this.#session.peerHeartbeat !== undefined)
      sendInPieces(data, (piece) => this.#channel.send(piece));
    else this.#channel.send(data);
  }

  /** Closes the channel behind what was posted. */
  close(): void {
    const close = (): void => {
      try {
        this.#channel.close();
      } catch {
        // It was closed already.
      }
    };
    this.#onFirstHeard?.();
    if (this.#backlog) void this.#backlog.then(close);
    else close();
  }

  /** Tells the peer that this end is alive and takes pieces, unless it was told within `recent` ms. */
  showLife(recent: number = rememberedFor): void {
    const now = Date.now();
    if (Math.abs(now - this.#signedAt) < recent) return;
    this.#signedAt = now;
    this.#session.write([ALIVE, this.#session.heartbeat]);
  }

  /** Hands a channel's message to the session, unless it is other traffic. */
  deliver(message: unknown): void {
    const session = this.#session;
    const data = toData(message);
    if (data === undefined || session.closedBy) return;
    try {
      if (isPiece(headOf(data))) {
        const whole = this.#assembly.add(data);
        if (whole === undefined) session.receivePiece();
        else if (!this.#receive(whole)) throw malformed("its pieces make no packet");
      } else if (!this.#receive(data)) return;
    } catch (error) {
      session.close(toDispatchError(error, "invalid-argument", "malformed frame"));
    }
    if (this.heard++ === 0) this.#onFirstHeard?.();
    // The peer's pings wait behind whatever else it has sent, so it must hear from us unasked.
    this.#unanswered += data.length;
    if (this.#unanswered < worthASign) return;
    this.showLife((session.peerHeartbeat ?? session.heartbeat) / 2);
  }

  /** Whether the message is a packet. */
  #receive(data: Data): boolean {
    if (typeof data === "string") {
      if (data.startsWith(base64Marker)) return this.#receive(fromBase64(data.slice(base64Marker.length)));
      if (!isPacketText(data)) return false;
      this.#session.receive({ text: data, blobs: [] });
      return true;
    }
    // Some channels turn text into bytes on the way.
    const isText = isPacketText(headOf(data));
    if (!isText && !(isJoined(data) && isPacketText(headOf(data, 6)))) return false;
    if (isText) checkPacketSize(data.length, this.#session.limits);
    const [text = data, ...blobs] = isText ? [] : splitParts(data);
    this.#session.receive({ text: fromUtf8(text), blobs });
    return true;
  }
}

export function channelClosed(reason: unknown): DispatchError {
  return new DispatchError("unavailable", reason ? `the channel closed: ${messageOf(reason)}` : "the channel closed", {
    cause: reason,
  });
}
