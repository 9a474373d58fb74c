import { concatBytes, viewOf } from "../../src/bytes/index.ts";
import type { ErrorCode } from "../../src/core/index.ts";
import { badFrame, Reader, Writer } from "./cursor.ts";

export const FrameType = {
  initRequest: 0x01,
  initResponse: 0x02,
  call: 0x03,
  response: 0x04,
  callMore: 0x13,
  responseMore: 0x14,
  cancel: 0xc0,
  claim: 0xc1,
  ping: 0xd0,
  pong: 0xd1,
  error: 0xff,
} as const;

/** The codes of an error frame. */
export const Failure = {
  timeout: 1,
  cancelled: 2,
  busy: 3,
  declined: 4,
  unexpected: 5,
  badRequest: 6,
  network: 7,
  protocol: 0xff,
} as const;

const failureCodes: Record<number, ErrorCode> = {
  1: "deadline-exceeded",
  2: "cancelled",
  3: "resource-exhausted",
  4: "unavailable",
  6: "invalid-argument",
  7: "unavailable",
};

export interface Frame {
  readonly type: number;
  readonly id: number;
  readonly payload: Uint8Array;
}

const headerSize = 16;
export const largestPayload: number = 65_535 - headerSize;
/** The id of an error that is about the whole connection. */
export const connectionId = 0xffff_ffff;
/** Of TChannel's own tracing, which only a call fills in. */
export const traceSize = 25;

const processName = "isodispatch";

export function writeFrame({ type, id, payload }: Frame): Uint8Array {
  const frame = concatBytes([new Uint8Array(headerSize), payload]);
  const view = viewOf(frame);
  view.setUint16(0, frame.length);
  view.setUint8(2, type);
  view.setUint32(4, id);
  return frame;
}

/** Cuts frames from a connection's chunks. It holds less than one frame between them. */
export class FrameSplitter {
  #rest: Uint8Array = new Uint8Array();

  *push(chunk: Uint8Array): Generator<Frame> {
    this.#rest = this.#rest.length ? concatBytes([this.#rest, chunk]) : chunk;
    while (this.#rest.length >= headerSize) {
      const view = viewOf(this.#rest);
      const [size, type] = [view.getUint16(0), view.getUint8(2)];
      if (size < headerSize) throw badFrame(`its size is ${size}`);
      if (!Object.values<number>(FrameType).includes(type))
        throw badFrame(`0x${type.toString(16)} is not a frame type`);
      if (size > this.#rest.length) return;
      const payload = this.#rest.subarray(headerSize, size);
      this.#rest = this.#rest.subarray(size);
      yield { type, id: view.getUint32(4), payload };
    }
  }
}

export function initFrame(type: number, id: number, hostPort: string): Frame {
  const facts = new Map(
    Object.entries({ host_port: hostPort, process_name: processName, tchannel_language: "javascript" }),
  );
  return { type, id, payload: new Writer().number(2, 2).pairs(2, facts).finish() };
}

/** Tells whether the peer is one of ours. */
export function checkInit({ payload }: Frame): boolean {
  const reader = new Reader(payload);
  const version = reader.number(2);
  if (version !== 2) throw badFrame(`the peer speaks version ${version}, and this end speaks 2`);
  const facts = reader.pairs(2);
  if (!facts.has("host_port") || !facts.has("process_name"))
    throw badFrame("the handshake lacks host_port or process_name");
  return facts.get("process_name") === processName;
}

export function errorFrame(id: number, failure: number, message: string): Frame {
  return {
    type: FrameType.error,
    id,
    payload: new Writer().number(1, failure).bytes(new Uint8Array(traceSize)).text(2, message.slice(0, 4000)).finish(),
  };
}

export function readError({ payload }: Frame): { failure: number; code: ErrorCode; message: string } {
  const reader = new Reader(payload);
  const failure = reader.number(1);
  reader.take(traceSize);
  return { failure, code: failureCodes[failure] ?? "internal", message: reader.text(2) };
}

export function cancelFrame(id: number): Frame {
  return {
    type: FrameType.cancel,
    id,
    payload: new Writer().number(4, 0).bytes(new Uint8Array(traceSize)).text(2, "the caller gave up").finish(),
  };
}
