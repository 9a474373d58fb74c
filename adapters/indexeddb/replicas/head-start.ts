import { sleep } from "../../../src/core/index.ts";
import type { Call, Change, Confirmed, Copy } from "../../replica/copy.ts";
import type { Target } from "../../replica/link.ts";

/** Milliseconds after which a leader that is live is believed, since a home that starts again repeats its revisions. */
const patience = 5000;
const mostIds = 1000;

/** The state of a leader that is behind. */
interface Lag {
  confirmed: Confirmed | undefined;
  readonly isLive: boolean;
}

/** @internal A tab may have heard more from the last leader than the new one has. It shows that until the new one catches up. */
export class HeadStart {
  readonly #copy: Copy;
  readonly #target: Target;
  /** The latest calls that the shown state includes. A leader may list one only later, or as waiting. */
  readonly #included = new Set<string>();
  #lag: Lag | undefined;

  constructor(copy: Copy, target: Target) {
    this.#copy = copy;
    this.#target = target;
  }

  /** What the leader's next change applies to. */
  base(shown: Confirmed | undefined): Confirmed | undefined {
    return this.#lag ? this.#lag.confirmed : shown;
  }

  /** The copy has the leader's state. This puts back the one that was shown, if that is later. */
  weigh(shown: Confirmed | undefined, isWhole: boolean, { forgets, updates = [] }: Change, calls: Call[]): void {
    const { confirmed, status, error } = this.#copy;
    for (const { id, isIncluded } of calls) if (isIncluded) this.#included.add(id);
    for (const update of updates) for (const id of update.calls ?? []) this.#included.add(id);
    for (const id of this.#included) {
      if (this.#included.size <= mostIds) break;
      this.#included.delete(id);
    }
    const isBehind = (isWhole || this.#lag) && (confirmed?.revision ?? -1) < (shown?.revision ?? -1);
    if (!isBehind || forgets || error?.code === "permission-denied") return void (this.#lag = undefined);
    this.#copy.confirmed = shown;
    const isLive = status === "live";
    if (isLive && this.#lag?.isLive) return void (this.#lag.confirmed = confirmed);
    this.#lag = { confirmed, isLive };
    if (isLive) void this.#giveWayLater(this.#lag);
  }

  mark(call: Call): Call {
    return !call.isIncluded && this.#included.has(call.id) ? { ...call, isIncluded: true } : call;
  }

  async #giveWayLater(lag: Lag): Promise<void> {
    await sleep(this.#target.ctx, patience).catch(() => {});
    if (this.#lag !== lag || this.#target.ctx.cancelled) return;
    this.#lag = undefined;
    this.#copy.confirmed = lag.confirmed;
    this.#target.onChange({});
  }
}
