import { randomId } from "../../src/bytes/index.ts";
import { isForDialler, Link, readEnvelope, type Session } from "../../src/channel/index.ts";
import { createDest, DispatchError, notDelivered, type Outbound, resolveLimits } from "../../src/core/index.ts";
import { routeTo } from "./dialling.ts";
import { watchLifeLock } from "./life-lock.ts";
import { onPageHide, type PortOptions, type PortTarget } from "./target.ts";

/** An outbound over a port. */
export interface PortOutbound extends Outbound {
  /** Fails the calls in flight and stops listening. The worker or port itself stays yours to end. */
  stop(): void;
}

/**
 * Calls the `portInbound` at the other side of a worker, port or window. Calls wait until that side is ready. Other
 * messages on the target are left alone.
 *
 * That side's end is noticed at once for a terminated worker, a page that goes away, and a closed port outside
 * browsers. Otherwise heartbeats notice, as for a browser's worker that is terminated before its first handshake. The
 * next call reaches a stopped service worker or a reloaded frame again.
 */
export function portOutbound(target: PortTarget, options: PortOptions = {}): PortOutbound {
  const route = routeTo(target, options);
  const limits = resolveLimits(options.limits);
  let session: Session | undefined;
  let finalError: DispatchError | undefined;

  const fail = (message: string, isFinal: boolean): void => {
    if (isFinal) finalError ??= notDelivered(message);
    if (isFinal || !session?.isReady) session?.lose(new DispatchError("unavailable", message));
  };
  const stopWatching = route.watch?.(fail);

  const dial = (): Session => {
    const ended = new AbortController();
    const { post, stop } = route.open((data) => {
      const envelope = readEnvelope(data);
      if (envelope?.link === link.id && isForDialler(envelope)) link.receive(envelope);
    });
    const stopPageHide = onPageHide(() => link.session.close(new DispatchError("unavailable", "the page was hidden")));
    const link: Link = new Link(randomId(), "dialler", post, {
      transport: "port",
      heartbeat: options.heartbeat,
      limits,
      async watchPeer(lifeLock) {
        const onDeath = () =>
          route.restarts
            ? link.session.lose(new DispatchError("unavailable", "the worker ended"))
            : fail("the worker ended", true);
        link.session.trustsSilence = await watchLifeLock(lifeLock, ended.signal, onDeath);
      },
      onClose() {
        session = undefined;
        ended.abort();
        stopPageHide();
        stop();
      },
    });
    link.session.hinder(notDelivered("the other side of the port has not answered; has its dispatcher started?"));
    return link.session;
  };

  const dest = createDest((ctx, message, kind) => {
    if (finalError) return Promise.reject(finalError);
    session ??= dial();
    return session.invoke(ctx, message, kind);
  });
  return {
    ...dest,
    transport: "port",
    limits,
    stop() {
      finalError ??= new DispatchError("failed-precondition", "the port outbound was stopped", {
        reason: "not-delivered",
      });
      stopWatching?.();
      session?.close();
    },
  };
}
