import type { Channel } from "../../src/channel/index.ts";
import { withShownUrls } from "../../src/setup/index.ts";

/** The part of a WebSocket that we use. The `ws` package has it too. */
export interface WebSocketLike {
  binaryType: string;
  send(data: never): void;
  close(code?: number): void;
  addEventListener(type: never, listener: never): void;
}

interface SocketEvent {
  data?: unknown;
  code?: number;
  reason?: string;
  message?: string;
}

export function onSocket(
  socket: WebSocketLike,
  type: "open" | "message" | "close" | "error",
  listener: (event: SocketEvent) => void,
): void {
  socket.addEventListener(type as never, listener as never);
}

export function socketChannel(socket: WebSocketLike): Channel {
  socket.binaryType = "arraybuffer";
  return {
    send: (data) => socket.send(data as never),
    receive(onMessage, onClose) {
      onSocket(socket, "message", (event) => onMessage(event.data));
      onSocket(socket, "close", ({ code, reason }) => onClose(`WebSocket code ${code}${reason ? `, ${reason}` : ""}`));
      onSocket(socket, "error", ({ message }) => onClose(withShownUrls(message || "the WebSocket failed")));
    },
    close: () => socket.close(1000),
  };
}
