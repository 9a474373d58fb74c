// Packets over a channel of text and bytes. A packet with no blobs goes as its text; any other as joined parts.
import { fromBase64, fromUtf8, isBytes, toBase64, toUtf8 } from "../core/bytes.ts";
import { DispatchError, messageOf, toDispatchError } from "../core/errors.ts";
import { isJoined, joinParts, readAttachments, splitParts } from "../core/parts.ts";
import type { Channel } from "./channel.ts";
import { checkPacketSize, isPacketText, type Packet } from "./packet.ts";
import type { Session } from "./session.ts";

const base64Marker = "iso-base64:";

/** A function that sends packets in order, though reading a Blob takes time. A late failure goes to `onError`. */
export function packetSender(
  channel: Pick<Channel, "send" | "textOnly">,
  onError: (error: DispatchError) => void,
): (packet: Packet) => void {
  let backlog: Promise<void> | undefined;
  const send = (text: string, blobs: readonly Uint8Array[]): void => {
    const bytes = blobs.length ? joinParts([toUtf8(text), ...blobs]) : undefined;
    channel.send(bytes && channel.textOnly ? base64Marker + toBase64(bytes) : (bytes ?? text));
  };
  return ({ text, blobs }) => {
    if (!backlog && blobs.every((blob) => isBytes(blob))) return send(text, blobs);
    const sent: Promise<void> = Promise.all([readAttachments(blobs), backlog])
      .then(([bytes]) => send(text, bytes))
      .catch((error) => onError(toDispatchError(error, "unavailable", "a message could not be sent")))
      .finally(() => {
        if (backlog === sent) backlog = undefined;
      });
    backlog = sent;
  };
}

function toBytes(data: unknown): Uint8Array | undefined {
  if (typeof data === "string")
    return data.startsWith(base64Marker) ? fromBase64(data.slice(base64Marker.length)) : undefined;
  if (ArrayBuffer.isView(data)) return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  return data instanceof ArrayBuffer ? new Uint8Array(data) : undefined;
}

/** Hands a channel's message to the session, unless it is other traffic. */
export function deliver(session: Session, data: unknown): void {
  if (typeof data === "string" && isPacketText(data)) {
    session.receive({ text: data, blobs: [] });
    return;
  }
  try {
    const bytes = toBytes(data);
    if (!bytes) return;
    const startsPacket = (offset: number) => isPacketText(String.fromCharCode(...bytes.subarray(offset, offset + 16)));
    // Some channels turn text into bytes on the way.
    const isText = startsPacket(0);
    if (!isText && !(isJoined(bytes) && startsPacket(6))) return;
    if (isText) checkPacketSize(bytes.length, session.limits);
    const [text = bytes, ...blobs] = isText ? [] : splitParts(bytes);
    session.receive({ text: fromUtf8(text), blobs });
  } catch (error) {
    session.close(toDispatchError(error, "invalid-argument", "malformed frame"));
  }
}

export function channelClosed(reason: unknown): DispatchError {
  return new DispatchError("unavailable", reason ? `the channel closed: ${messageOf(reason)}` : "the channel closed", {
    cause: reason,
  });
}
