// This folder uses only what the package offers to any author of a transport. The linter holds it to that.
import {
  type CallKind,
  createDest,
  type Dest,
  type Invoke,
  invoke,
  isFromOutbox,
  type Limits,
} from "../../../src/index.ts";
import { cannotCarry, resolveLimits } from "../../../src/transport.ts";
import { fetchOutbound } from "../../fetch/index.ts";
import { workerEnv } from "../env.ts";
import type { DurableNamespace } from "../host.ts";
import { fetchObject, isNamespace, objectFinder, objectUrl } from "./namespace.ts";
import { isPlainName } from "./object-name.ts";
import { outboxMark } from "./outbox-mark.ts";

/** How {@link durableObjectOutbound} forwards. */
export interface DurableObjectOutboundOptions {
  /** Raise these here as on the object. */
  limits?: Partial<Limits> | undefined;
}

/**
 * Forwards each message, undecoded, to the object for its address. A binding's name is looked up for each call. That
 * works wherever `workerEnv` does; elsewhere, as in a `scheduled` handler, pass the namespace. An address over 1,024
 * bytes, or one that starts with `sha256:`, names its object as `sha256:` and its hash in hex.
 */
export function durableObjectOutbound(
  binding: string | DurableNamespace,
  options: DurableObjectOutboundOptions = {},
): Dest {
  const find = objectFinder(binding);
  const limits = resolveLimits(options.limits);
  const general = createDest(async (ctx, message, kind) => {
    if (message.input)
      throw cannotCarry("durableObjectOutbound", "client or two-way streams", "a socket from durableObjectSockets");
    const stub = await find(message.address, () => workerEnv(ctx));
    const fetch = isFromOutbox(ctx, message)
      ? (url: string, init: RequestInit) => stub.fetch(url, { ...init, cf: outboxMark(stub.id) } as RequestInit)
      : stub;
    return invoke(fetchOutbound({ url: objectUrl, fetch, limits }), kind, ctx, message);
  });
  // An outbound is dear to make, so most calls share one, whose fetch reads the object's name from the request.
  const shared = new WeakMap<DurableNamespace, Dest>();
  const sharedFor = (namespace: DurableNamespace): Dest => {
    const fetch = (url: string, init: RequestInit) =>
      fetchObject(namespace, (init.headers as Record<string, string>)["rpc-shard-key"] as string, url, init);
    const dest = fetchOutbound({ url: objectUrl, fetch, limits });
    shared.set(namespace, dest);
    return dest;
  };
  const forward =
    (kind: CallKind): Invoke =>
    (ctx, message) => {
      if (message.input || !isPlainName(message.address) || isFromOutbox(ctx, message))
        return invoke(general, kind, ctx, message);
      let namespace: DurableNamespace;
      try {
        namespace = typeof binding === "string" ? (workerEnv<Record<string, never>>(ctx)?.[binding] as never) : binding;
      } catch (error) {
        return Promise.reject(error);
      }
      const dest = shared.get(namespace) ?? (isNamespace(namespace) ? sharedFor(namespace) : general);
      return invoke(dest, kind, ctx, message);
    };
  return {
    call: forward("unary"),
    send: forward("oneway"),
    stream: forward("stream"),
    transport: "durable-object",
    limits,
  };
}
