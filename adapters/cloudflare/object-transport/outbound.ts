// This folder uses only what the package offers to any author of a transport. The linter holds it to that.
import { createDest, type Dest, invoke, isFromOutbox, type Limits } from "../../../src/index.ts";
import { cannotCarry, resolveLimits } from "../../../src/transport.ts";
import { fetchOutbound } from "../../fetch/index.ts";
import { workerEnv } from "../env.ts";
import type { DurableNamespace } from "../host.ts";
import { objectFinder, objectUrl } from "./namespace.ts";
import { outboxMark } from "./outbox-mark.ts";

/** How {@link durableObjectOutbound} forwards. */
export interface DurableObjectOutboundOptions {
  limits?: Partial<Limits> | undefined;
}

/** Forwards each message, undecoded, to the object for its address. A binding's name is looked up for each call. */
export function durableObjectOutbound(
  binding: string | DurableNamespace,
  options: DurableObjectOutboundOptions = {},
): Dest {
  const find = objectFinder(binding);
  const limits = resolveLimits(options.limits);
  const dest = createDest(async (ctx, message, kind) => {
    if (message.input)
      throw cannotCarry("durableObjectOutbound", "client or two-way streams", "a socket from durableObjectSockets");
    const stub = await find(message.address, () => workerEnv(ctx));
    const fetch = isFromOutbox(ctx, message)
      ? (url: string, init: RequestInit) => stub.fetch(url, { ...init, cf: outboxMark(stub.id) } as RequestInit)
      : stub;
    return invoke(fetchOutbound({ url: objectUrl, fetch, limits }), kind, ctx, message);
  });
  return { ...dest, transport: "durable-object", limits };
}
