import {
  type CallKind,
  Context,
  type Dest,
  DispatchError,
  type Message,
  outcomeUnknown,
  type Reply,
} from "../../src/core/index.ts";
import { type EntityStore, type Leadership, leadershipKey } from "../../src/store/index.ts";
import type { Election } from "./election.ts";
import { invokeWithin } from "./invoke-within.ts";

/** This tab's own term as the leader. */
export class Leading {
  /** Cancelled when the term ends. Entities called with it commit under the term's fence. */
  readonly ctx: Context = new Context();
  readonly #leadership: Leadership | undefined;
  #fence: Promise<unknown> | undefined;

  constructor(group: string, store: EntityStore | undefined, election: Election) {
    if (!store?.fence) return;
    const checkTerm = (): void => {
      if (this.ctx.cancelled) throw new DispatchError("unavailable", "this tab no longer leads", { reason: "fenced" });
    };
    const claim = async (): Promise<unknown> => {
      checkTerm();
      const fence = await store.fence?.(group);
      // A tab that froze before its claim may have been replaced since, and must not use what it got.
      if (!(await election.confirm())) this.end();
      checkTerm();
      return fence;
    };
    const fence = (): Promise<unknown> => {
      this.#fence ??= claim().catch((error) => {
        this.#fence = undefined;
        throw error;
      });
      return this.#fence;
    };
    const onFenced = (): void => {
      if (!this.ctx.cancelled) election.doubt();
    };
    this.#leadership = { store, fence, onFenced };
    this.ctx.set(leadershipKey, this.#leadership);
    // At once, to shut out the last leader. If the store is down, each entity call tries again and says so.
    fence().catch(() => {});
  }

  /** Makes one of this tab's own calls, which ends with the term as another tab's would. */
  invoke(dest: Dest, kind: CallKind, parent: Context, message: Message): Promise<Reply> {
    return invokeWithin(this.ctx, dest, kind, new Context({ parent }).set(leadershipKey, this.#leadership), message);
  }

  end(): void {
    this.ctx.cancel(outcomeUnknown("this tab stopped leading"));
  }
}
