// What a queue remembers of a message beside its entry, whose format has no room for it: "<outages> <first try>".
import { type DispatchError, outageOf } from "../../src/core/index.ts";

/** A message's earlier deliveries. Times are by Redis's clock. */
export interface History {
  /** Whether Redis holds it, and so must be told to forget it. */
  readonly isStored: boolean;
  readonly outages: number;
  /** When it was first tried in a way that may have run. */
  readonly triedAt: number | undefined;
  /** When it was taken for this delivery. */
  readonly takenAt: number;
}

export function readHistory(stored: Uint8Array | undefined, takenAt: number): History {
  const [outages, triedAt] = stored?.length ? Buffer.from(stored).toString().split(" ").map(Number) : [];
  return { isStored: outages !== undefined, outages: outages || 0, triedAt: triedAt || undefined, takenAt };
}

/** Milliseconds since the first try that may have run, or 0. */
export function ageOf({ triedAt, takenAt }: History): number {
  return triedAt === undefined ? 0 : Math.max(1, takenAt - triedAt);
}

/** What to store after a delivery that ended with `error`, or was cut short. */
export function historyAfter({ outages, triedAt, takenAt }: History, error?: DispatchError): string {
  const first = triedAt ?? (error?.reason === "not-delivered" ? 0 : takenAt);
  return `${error && outageOf(error) ? outages + 1 : 0} ${first}`;
}
