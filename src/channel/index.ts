// The frame protocol, for anything that passes messages.
export { ByteChannel, channelClosed } from "./byte-channel.ts";
export { Calling } from "./calling.ts";
export type { Channel } from "./channel.ts";
export { type Connection, connect, type OpenChannelOptions, openChannel } from "./connection.ts";
export {
  CALL,
  CANCEL,
  type CalleeFrame,
  type CallerFrame,
  END,
  ERROR,
  type Frame,
  malformed,
  PING,
  PONG,
  QUOTA,
  REPLY,
  SEND,
} from "./frames.ts";
export { isForDialler, Link, type LinkOptions, Listener, type Post, readEnvelope } from "./links.ts";
export { batchSize, isPacketText, largestPacket, type Packet, readPacket, sizeOf, writePacket } from "./packet.ts";
export { Serving } from "./serving.ts";
export { type ChannelOptions, Session, type SessionOptions } from "./session.ts";
export { FrameWriter } from "./writer.ts";
