import { DispatchError, type ErrorCode, service } from "isodispatch";

const deliveries = new Map<string, object[]>();
const healed = new Set<string>();

/** What the queue suite sends its messages to. */
export const jobs = service("jobs", {
  /** Fails the first `failures` times that it runs for a message, unless its key was healed. */
  async run(
    {
      key,
      failures = 0,
      code = "unavailable",
      data,
    }: { key: string; failures?: number; code?: ErrorCode; data?: unknown },
    ctx,
  ) {
    const { id, attempt, address, headers } = ctx.call;
    const delivery = {
      id,
      attempt,
      address,
      data,
      at: Date.now(),
      trace: headers.get("traceparent"),
      note: headers.get("note"),
      tenant: ctx.baggage.get("tenant"),
    };
    deliveries.set(key, [...(deliveries.get(key) ?? []), delivery]);
    // Not `attempt`, which also counts requests that were lost on the way.
    const runs = deliveries.get(key).filter((seen) => seen.id === id).length;
    // A queue that took the receipt for the result would miss this failure.
    await new Promise((resolve) => setTimeout(resolve, 5));
    if (runs <= failures && !healed.has(key)) throw new DispatchError(code, `attempt ${attempt} failed`);
  },
  deliveries: (key: string) => deliveries.get(key) ?? [],
  heal: (key: string) => void healed.add(key),
});
