import { createDest, DispatchError, invoke, type Limits, type Outbound } from "../core/index.ts";
import { suggest } from "./issues.ts";

/** An outbound that is made at its first call, for a spec whose outbound would otherwise start something. */
export function lazyOutbound(transport: string, limits: Limits, create: () => Outbound): Outbound {
  let outbound: Outbound | undefined;
  let isStopped = false;
  const dest = createDest(async (ctx, message, kind) => {
    if (isStopped) throw new DispatchError("failed-precondition", "the outbound was stopped");
    outbound ??= create();
    return invoke(outbound, kind, ctx, message);
  });
  return {
    ...dest,
    transport,
    limits,
    stop(ctx) {
      isStopped = true;
      return outbound?.stop?.(ctx);
    },
  };
}

/** One of the things that code gave a spec, by the name that the file uses. */
export function named<T>(what: string, name: string, given: Readonly<Record<string, T>>): T {
  if (Object.hasOwn(given, name)) return given[name] as T;
  throw new Error(`the spec was given no ${what} "${name}"; ${suggest(name, Object.keys(given))}`);
}
