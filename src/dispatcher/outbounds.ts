import {
  type CallKind,
  callKinds,
  compose,
  createDest,
  type Dest,
  DispatchError,
  type Invoke,
  invoke,
  type Middleware,
  type Outbound,
  quote,
} from "../core/index.ts";

/** A named outbound that uses a transport for each kind of call, or calls a service of another name. `"local"` is the dispatcher itself. */
export interface OutboundSet {
  /** By default, the outbound's key. */
  service?: string | undefined;
  unary?: Outbound | Dest | "local" | undefined;
  oneway?: Outbound | Dest | "local" | undefined;
  stream?: Outbound | Dest | "local" | undefined;
}

export type BoundSet = { [Key in keyof OutboundSet]: Key extends CallKind ? Dest | undefined : OutboundSet[Key] };

export function toOutboundSet(key: string, given: Dest | OutboundSet, local: Dest): BoundSet {
  const set: OutboundSet = given && "call" in given ? { unary: given, oneway: given, stream: given } : given;
  if (!callKinds.some((kind) => set?.[kind])) {
    throw new DispatchError(
      "invalid-argument",
      `outbound ${quote(key)} needs a Dest, or one under unary, oneway or stream`,
    );
  }
  const destOf = (kind: CallKind) => (set[kind] === "local" ? local : set[kind]);
  return { service: set.service, unary: destOf("unary"), oneway: destOf("oneway"), stream: destOf("stream") };
}

/** The Dest that a dispatcher's clients call: it names caller and service, then runs the outbound middleware. */
export function bindOutbound(
  caller: string,
  key: string,
  set: BoundSet,
  middleware: readonly Middleware[],
  isOpen: () => boolean,
): Dest {
  const chain = (kind: CallKind): Invoke => {
    const outbound = set[kind];
    if (outbound) return compose(middleware, kind, "outbound", (ctx, message) => invoke(outbound, kind, ctx, message));
    const carried = callKinds.filter((other) => set[other]).join(" and ");
    return async () => {
      throw new DispatchError(
        "unimplemented",
        `outbound ${quote(key)} has no transport for ${kind} calls, only for ${carried}`,
      );
    };
  };
  const chains = { unary: chain("unary"), oneway: chain("oneway"), stream: chain("stream") };
  const dest = createDest(async (ctx, message, kind) => {
    if (!isOpen()) throw new DispatchError("failed-precondition", `dispatcher ${quote(caller)} has stopped`);
    return chains[kind](ctx, {
      ...message,
      caller,
      service: set.service ?? key,
      transport: set[kind]?.transport ?? "local",
    });
  });
  return {
    ...dest,
    describe: (call) => set.oneway?.describe?.({ ...call, service: set.service ?? key }),
    limits: (set.unary ?? set.oneway ?? set.stream)?.limits,
  };
}
