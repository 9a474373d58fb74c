import type * as GrpcJs from "@grpc/grpc-js";
import type { Limits } from "../../src/core/index.ts";
import { importPeer } from "../../src/setup/index.ts";

export type Grpc = typeof GrpcJs;

/** A key or certificates in PEM form. */
export type Pem = string | Uint8Array;

export function loadGrpc(): Promise<Grpc> {
  return importPeer("@grpc/grpc-js", () => import("@grpc/grpc-js"));
}

/** A view of the same memory. */
export function toBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** A plain copy: a Buffer may share its memory with other calls' data, and its `slice` does not copy. */
export function fromBuffer(buffer: Uint8Array): Uint8Array {
  return new Uint8Array(buffer);
}

export function pemBuffer(pem: Pem | undefined): Buffer | null {
  return pem === undefined ? null : Buffer.from(pem);
}

/** What both ends ask of the library. */
export function sharedOptions(limits: Limits, heartbeat: number): GrpcJs.ChannelOptions {
  return {
    // It also bounds decompression. The margin is for an item's event id; each body is checked again exactly.
    "grpc.max_receive_message_length": Math.min(limits.maxMessageBytes + limits.maxHeaderBytes, 2 ** 31 - 1),
    "grpc.keepalive_time_ms": heartbeat,
    "grpc.enable_channelz": 0,
  };
}

/** The bounds on what one end sends, where they differ from those on what it receives. */
export type SendLimits = Partial<Pick<Limits, "maxMessageBytes" | "maxHeaderBytes">>;

/** The sizes that either of two directions allows. */
export function widest(limits: Limits, other: Limits): Limits {
  return {
    ...limits,
    maxMessageBytes: Math.max(limits.maxMessageBytes, other.maxMessageBytes),
    maxHeaderBytes: Math.max(limits.maxHeaderBytes, other.maxHeaderBytes),
  };
}
