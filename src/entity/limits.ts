import { DispatchError, quote } from "../core/index.ts";
import { checkOptions, misuse } from "../setup/index.ts";

/** Bounds on what one address holds and one call does. A row is bound by the dispatcher's `maxMessageBytes`. */
export interface EntityLimits {
  /** A row's key, in UTF-8. Default 1,024. */
  maxKeyBytes: number;
  /** The rows that one `list` gives. Default 100,000. */
  maxListRows: number;
  /** Their size. Default 32 MiB. */
  maxListBytes: number;
  /** The rows that one call sets or deletes, and the messages that it sends or cancels. Default 100,000. */
  maxWrites: number;
  /** Their size. Default 32 MiB. */
  maxWriteBytes: number;
  /** Messages and timers that wait in one address's outbox. Default 100,000. */
  maxMessages: number;
  /** Replies of over 4 KiB that an address keeps for repeated calls. Past it the oldest go. Default 2 MiB. */
  keepReplyBytes: number;
  /** The rows in a replica's window on one collection. Default 100,000. */
  maxWindowRows: number;
  /** One page's presence. Default 4,096. */
  maxPresenceBytes: number;
}

const defaults: EntityLimits = {
  maxKeyBytes: 1024,
  maxListRows: 100_000,
  maxListBytes: 33_554_432,
  maxWrites: 100_000,
  maxWriteBytes: 33_554_432,
  maxMessages: 100_000,
  keepReplyBytes: 2_097_152,
  maxWindowRows: 100_000,
  maxPresenceBytes: 4096,
};

export function resolveEntityLimits(entity: string, given: Partial<EntityLimits> = {}): EntityLimits {
  checkOptions(`limits of entity ${quote(entity)}`, given, Object.keys(defaults));
  const entries = Object.entries(given).filter(([, value]) => value !== undefined);
  for (const [name, value] of entries)
    if (typeof value !== "number" || !(value > 0))
      throw misuse(`limits.${name} of entity ${quote(entity)} must be a positive number`);
  return { ...defaults, ...Object.fromEntries(entries) };
}

export function checkLimit(what: string, amount: number, name: keyof EntityLimits, limits: EntityLimits): void {
  if (amount > limits[name])
    throw new DispatchError(
      "resource-exhausted",
      `${what} exceeds the limit of ${limits[name]} (the entity's limits.${name})`,
    );
}

/** Counts a write of so many bytes, or throws if it cannot be stored. */
export type Spend = (bytes: number) => void;

export function writeBudget(limits: EntityLimits, checkOpen: () => void): Spend {
  let [writes, total] = [0, 0];
  return (bytes) => {
    checkOpen();
    checkLimit("the number of writes in one call", writes + 1, "maxWrites", limits);
    checkLimit("the size of one call's writes in bytes", total + bytes, "maxWriteBytes", limits);
    writes++;
    total += bytes;
  };
}
