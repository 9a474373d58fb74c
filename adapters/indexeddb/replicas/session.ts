import { type Context, DispatchError } from "../../../src/core/index.ts";
import type { Tables } from "./tables.ts";

/** @internal One `replica()`'s use of a storage. It ends when the storage is cleared, by any tab. */
export interface Session {
  readonly name: string;
  readonly version: string;
  readonly maxBytes: number;
  readonly tables: Tables;
  /** The storage's generation when this session began. */
  generation(): Promise<string>;
  /** Ends the session if that generation is over. */
  check(): Promise<void>;
}

export const cleared = (): DispatchError => new DispatchError("cancelled", "the replicas' storage was cleared");

/** @internal */
export function openSession(ctx: Context, given: Omit<Session, "generation" | "check">): Session {
  let first: Promise<string> | undefined;
  const generation = (): Promise<string> =>
    (first ??= given.tables.generation().catch((error) => {
      first = undefined;
      throw error;
    }));
  return {
    ...given,
    generation,
    async check() {
      // With none, the browser has cleared the site's data, which is no sign-out.
      const [mine, current] = [await generation(), await given.tables.generation()];
      if (current && current !== mine) ctx.cancel(cleared());
    },
  };
}
