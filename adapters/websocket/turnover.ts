import { QUOTA, type Session, type SessionOptions } from "../../src/channel/index.ts";
import { type Dest, DispatchError, invoke } from "../../src/core/index.ts";

interface Turnover extends Pick<SessionOptions, "onQuota" | "onPacket"> {
  /** The Dest for the connection to serve. */
  serve: Dest;
}

/** Where the server is the user's own, nothing else tells a socket that its dispatcher has stopped. */
function isStopping(dest: Dest): boolean {
  const { state } = dest as { state?: unknown };
  return state === "stopping" || state === "stopped";
}

/** The server's part in a client's move to a new socket. It closes the old one once no call depends on it. */
export function turnover(dest: Dest): Turnover {
  let session: Session | undefined;
  let onewayHandlers = 0;
  let wasSentAway = false;
  let hasMoved = false;
  const closeIfDone = (): void => {
    if (!hasMoved || onewayHandlers > 0 || !session?.isIdle) return;
    hasMoved = false;
    session.close(new DispatchError("unavailable", "the client has moved to a new socket"));
  };
  const onDone = (): void => {
    onewayHandlers--;
    closeIfDone();
  };
  return {
    serve: {
      call: (ctx, message) => invoke(dest, "unary", ctx, message),
      stream: (ctx, message) => invoke(dest, "stream", ctx, message),
      async send(ctx, message) {
        const receipt = await invoke(dest, "oneway", ctx, message);
        // A Worker ends these soon after their socket closes.
        if (receipt.done) onewayHandlers++;
        receipt.done?.then(onDone, onDone);
        return receipt;
      },
      limits: dest.limits,
    },
    onQuota() {
      hasMoved = true;
    },
    onPacket(own) {
      session = own;
      if (!wasSentAway && own.hasServed && isStopping(dest)) {
        wasSentAway = true;
        own.write([QUOTA, 0]);
      }
      closeIfDone();
    },
  };
}
