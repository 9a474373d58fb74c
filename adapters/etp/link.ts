import { isBuffer, toUtf8 } from "../../src/bytes/index.ts";
import type { Channel } from "../../src/channel/index.ts";
import { cannotCarry, DispatchError, messageOf } from "../../src/core/index.ts";

const claimed: WeakSet<Channel> = /* @__PURE__ */ new WeakSet();

function asBytes(data: unknown): Uint8Array | undefined {
  if (typeof data === "string") return toUtf8(data);
  if (ArrayBuffer.isView(data)) return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  return isBuffer(data) ? new Uint8Array(data) : undefined;
}

/** A channel that delivers only bytes, never throws, and ends once. */
export class Link {
  /** Why it ended, once it has. */
  ended: string | undefined;
  readonly #channel: Channel;
  readonly #onEnd: (why: string) => void;

  constructor(channel: Channel, onEnd: (why: string) => void) {
    if (channel.textOnly) throw cannotCarry("a text-only channel", "ETP", "a channel that passes bytes");
    if (claimed.has(channel))
      throw new DispatchError(
        "invalid-argument",
        "this channel already has an ETP inbound or outbound; give each its own",
      );
    claimed.add(channel);
    this.#channel = channel;
    this.#onEnd = onEnd;
  }

  listen(onFrame: (frame: Uint8Array) => void): void {
    const onMessage = (data: unknown): void => {
      if (this.ended) return;
      const frame = asBytes(data);
      if (frame) onFrame(frame);
      else this.close("the ETP peer sent a message that is neither bytes nor text");
    };
    this.#attempt(() =>
      this.#channel.receive(onMessage, (reason) =>
        this.close(`the ETP channel closed${reason === undefined ? "" : `: ${messageOf(reason)}`}`),
      ),
    );
  }

  /** Whether the channel took the frame. */
  send(frame: Uint8Array): boolean {
    return !this.ended && this.#attempt(() => this.#channel.send(frame));
  }

  close(why: string): void {
    if (this.ended) return;
    this.ended = why;
    this.#onEnd(why);
    this.#attempt(() => this.#channel.close());
  }

  #attempt(action: () => void): boolean {
    try {
      action();
      return true;
    } catch (error) {
      this.close(`the ETP channel failed: ${messageOf(error)}`);
      return false;
    }
  }
}
