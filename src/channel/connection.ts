import { type Context, createDest, type Dest, type DispatchError } from "../core/index.ts";
import { ByteChannel, channelClosed } from "./byte-channel.ts";
import type { Channel } from "./channel.ts";
import { QUOTA } from "./frames.ts";
import { type ChannelOptions, Session, type SessionOptions } from "./session.ts";

/** An open channel. As a Dest, it reaches what the other end serves. */
export interface Connection extends Dest {
  /** Resolves, with the reason, when the connection has ended. */
  readonly closed: Promise<DispatchError>;
  /** Ends the streams that can resume, lets other calls finish for 5 seconds or as long as `ctx` allows, and closes. */
  stop(ctx?: Context): Promise<void>;
}

/** What {@link openChannel} serves, and how. */
export interface OpenChannelOptions extends ChannelOptions {
  /** Answers the other end's calls. */
  serve?: Dest | undefined;
  /** The name that handlers see as `ctx.call.transport`. Default `channel`. */
  transport?: string | undefined;
}

interface ConnectOptions extends Omit<SessionOptions, "post" | "onClose"> {
  /** If this rejects, the peer is refused with its DispatchError. */
  admitted?: Promise<void>;
  /** How many calls the peer should make before it moves to a new connection. */
  quota?: number | undefined;
}

export function connect(channel: Channel, options: ConnectOptions): Connection {
  let onClosed: (error: DispatchError) => void;
  const closed = new Promise<DispatchError>((resolve) => {
    onClosed = resolve;
  });
  const session: Session = new Session({
    ...options,
    boundsUnread: options.serve !== undefined,
    post: (packet) => bytes.post(packet),
    onGreet() {
      bytes.showLife(0);
      if (options.quota !== undefined) session.write([QUOTA, options.quota]);
    },
    onClose(error) {
      onClosed(error);
      bytes.close();
    },
  });
  const bytes: ByteChannel = new ByteChannel(channel, session);
  channel.receive(
    (data) => bytes.deliver(data),
    (reason) => session.lose(channelClosed(reason)),
  );
  session.greet();
  options.admitted?.catch((error) => session.refuse(error));
  return {
    ...createDest((ctx, message, kind) => {
      if (!options.passive) bytes.showLife();
      return session.invoke(ctx, message, kind);
    }),
    transport: options.transport,
    limits: session.limits,
    closed,
    stop: (ctx) => session.drain(ctx),
  };
}

/** Speaks the frame protocol over a channel of your own. Call it at both ends; either may call and serve. */
export function openChannel(channel: Channel, options: OpenChannelOptions = {}): Connection {
  return connect(channel, { ...options, transport: options.transport ?? "channel" });
}
