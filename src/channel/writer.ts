import type { Sink } from "../core/index.ts";
import { bodyIndex, type Frame, hasBody } from "./frames.ts";
import { batchSize, type Packet, sizeOf, writePacket } from "./packet.ts";

/** Microtasks with no new frame after which the turn counts as over. A timer would add a millisecond or more. */
const quietTicks = 12;

const host = globalThis as { setImmediate?(task: () => void): unknown };

function lengthOf(field: unknown): number {
  if (typeof field === "string") return field.length;
  return typeof field === "object" && field !== null ? JSON.stringify(field).length : 4;
}

/** Gathers the frames of one turn of the event loop into one packet. */
export class FrameWriter {
  readonly #post: (packet: Packet) => void;
  readonly #openCalls: () => number;
  readonly #isAlone: ((frame: Frame) => boolean) | undefined;
  readonly #settled = Promise.resolve();
  #frames: Frame[] = [];
  #size = 0;
  #ticksLeft = 0;

  /** `openCalls` tells how many of this end's calls await an answer. A frame that `isAlone` waits for no others. */
  constructor(post: (packet: Packet) => void, openCalls: () => number, isAlone?: (frame: Frame) => boolean) {
    this.#post = post;
    this.#openCalls = openCalls;
    this.#isAlone = isAlone;
  }

  write(frame: Frame): void {
    let size = 24;
    for (let index = bodyIndex; index < frame.length; index++) {
      size += index === bodyIndex && hasBody(frame) ? sizeOf(frame[index] as Sink) : lengthOf(frame[index]);
    }
    if (this.#size + size > batchSize) this.flush();
    this.#frames.push(frame);
    this.#size += size;
    if (this.#ticksLeft === 0) void this.#settled.then(this.#tick);
    this.#ticksLeft = quietTicks;
  }

  readonly #tick = (): void => {
    if (this.#frames.length === 1 && this.#isAlone?.(this.#frames[0] as Frame)) this.#ticksLeft = 1;
    if (--this.#ticksLeft > 0) void this.#settled.then(this.#tick);
    // The answers to other calls may be among the tasks of this turn, and bring more frames. Only some runtimes
    // have a cheap way to wait for those.
    else if (this.#openCalls() > this.#frames.length && host.setImmediate) host.setImmediate(() => this.flush());
    else this.flush();
  };

  flush(): void {
    const frames = this.#frames;
    if (frames.length === 0) return;
    this.#frames = [];
    this.#size = 0;
    this.#post(writePacket(frames));
  }
}
