import type { Socket } from "node:net";
import { DispatchError, toDispatchError } from "../../src/core/index.ts";
import {
  connectionId,
  errorFrame,
  Failure,
  type Frame,
  FrameSplitter,
  FrameType,
  readError,
  writeFrame,
} from "./frames.ts";

/** Go's limit too. */
const handshakeTimeout = 5000;

export interface WireListener {
  /** Throwing ends the connection. */
  onFrame(frame: Frame): void;
  onClose(error: DispatchError): void;
}

/** Frames over a socket. It answers pings, and a bad frame closes this connection alone. */
export class Wire {
  closedBy: DispatchError | undefined;
  bytesRead = 0;
  bytesSent = 0;
  readonly #socket: Socket;
  readonly #listener: WireListener;
  readonly #handshake: ReturnType<typeof setTimeout>;

  constructor(socket: Socket, listener: WireListener) {
    this.#socket = socket.setNoDelay(true).setKeepAlive(true, 30_000);
    this.#listener = listener;
    this.#handshake = setTimeout(
      () => this.close(new DispatchError("unavailable", `no handshake within ${handshakeTimeout} ms`)),
      handshakeTimeout,
    );
    const splitter = new FrameSplitter();
    socket.on("data", (chunk: Uint8Array) => {
      this.bytesRead += chunk.length;
      try {
        for (const frame of this.closedBy ? [] : splitter.push(chunk)) if (!this.closedBy) this.#receive(frame);
      } catch (thrown) {
        const error = toDispatchError(thrown);
        this.send([errorFrame(connectionId, Failure.protocol, error.message)]);
        this.close(error);
      }
    });
    socket.on("error", (error) => this.close(toDispatchError(error, "unavailable")));
    socket.on("close", () => this.close(new DispatchError("unavailable", "the connection closed")));
  }

  #receive(frame: Frame): void {
    if (frame.type === FrameType.ping) this.send([{ ...frame, type: FrameType.pong, payload: new Uint8Array() }]);
    else if (frame.type === FrameType.error && frame.id === connectionId)
      this.close(new DispatchError("unavailable", `the peer ended the connection: ${readError(frame).message}`));
    else this.#listener.onFrame(frame);
  }

  shookHands(): void {
    clearTimeout(this.#handshake);
  }

  send(frames: readonly Frame[]): void {
    if (this.closedBy) return;
    for (const bytes of frames.map(writeFrame)) {
      this.bytesSent += bytes.length;
      this.#socket.write(bytes);
    }
  }

  close(error: DispatchError): void {
    if (this.closedBy) return;
    this.closedBy = error;
    clearTimeout(this.#handshake);
    // What was written gets a moment to leave.
    if (this.#socket.connecting) this.#socket.destroy();
    else this.#socket.end();
    setTimeout(() => this.#socket.destroy(), 1000).unref?.();
    this.#listener.onClose(error);
  }
}
