import type { Channel } from "../../src/channel/index.ts";
import {
  Context,
  type Dest,
  DispatchError,
  defaultTimeout,
  type Inbound,
  type Limits,
  resolveLimits,
} from "../../src/core/index.ts";
import { type ErrorHook, Work } from "../../src/serving/index.ts";
import { Responder } from "./responder.ts";
import type { EtpRouter } from "./router.ts";

/** What {@link etpInbound} serves beside its Dest, and how. */
export interface EtpInboundOptions {
  /** Its routes come before the Dest's services. */
  router?: EtpRouter | undefined;
  /** Gets what a route throws, other than a DispatchError. By default, `console.error`. */
  onError?: ErrorHook | undefined;
  /** Milliseconds for a request that gives no deadline in `Context-TTL-MS`. Default 30,000. */
  timeout?: number | undefined;
  /** By default, those of the Dest. */
  limits?: Partial<Limits> | undefined;
}

/** An inbound that can also serve its router alone. */
export interface EtpInbound extends Inbound {
  start(dest?: Dest): void;
  /** Lets the requests in flight finish, then closes the channel. */
  stop(ctx?: Context): Promise<void>;
}

/**
 * Answers the ETP requests on a channel from a router's routes, and from the services of the Dest it starts with. Each
 * inbound or outbound needs its own channel.
 *
 * `POST /<service>/<procedure>` calls a service in HTTP's plain form, as JSON if it has no content type, and an error's
 * message is also in the field `error`. Any other request gets 405 if a route has its path, else 404. Without a router,
 * an unknown service is 501. Requests from a peer that is not ours run one at a time, and more than `maxCallsInFlight`
 * of them close the channel.
 */
export function etpInbound(channel: Channel, options: EtpInboundOptions = {}): EtpInbound {
  const { router, timeout = defaultTimeout } = options;
  if (!(timeout > 0))
    throw new DispatchError("invalid-argument", `timeout must be a positive number of milliseconds, not ${timeout}`);
  const responder = new Responder(channel, new Work(options.onError));
  let isUsed = false;
  return {
    inspect: () => ({ transport: "etp" }),
    start(dest) {
      if (isUsed) throw new DispatchError("failed-precondition", "an ETP inbound starts only once");
      const limits = resolveLimits(options.limits, dest?.limits);
      isUsed = true;
      responder.listen({ dest, router, timeout, limits });
    },
    stop(ctx = new Context({ timeout: 5000 })) {
      isUsed = true;
      return responder.stop(ctx);
    },
  };
}
