import { createDest, type Dest, DispatchError, invoke, type Limits, quote } from "../../src/core/index.ts";
import type { Dispatcher } from "../../src/index.ts";
import type { OwnAddress } from "./address.ts";
import { durableObjectOutbound } from "./object-transport/outbound.ts";

/** The outbound to the services of an object's own class: `local` for its own address or none, else that address's object. */
export function neighbours(own: OwnAddress, local: () => Dispatcher, limits: Limits): Dest {
  let others: Dest | undefined;
  const dest = createDest(async (ctx, message, kind) => {
    const { service, address } = message;
    if (!address || own.isKnown(address)) return invoke(local(), kind, ctx, message);
    const namespace = own.namespace();
    if (!namespace) {
      const error = new DispatchError(
        "failed-precondition",
        `this Durable Object cannot reach ${quote(service)} at ${quote(address)}, since its class is in none of its Worker's bindings or exports; bind it, or give durableEntities { outbounds } for that service`,
      );
      // The outbox would tell of it only after its last attempt.
      local().parts.work.report(error, message);
      throw error;
    }
    others ??= durableObjectOutbound(namespace, { limits });
    return invoke(others, kind, ctx, message);
  });
  return { ...dest, transport: "durable-object", limits };
}
