import { sleep } from "../../../src/core/index.ts";
import type { Call, Change, Confirmed, Copy } from "../../replica/copy.ts";
import type { Target } from "../../replica/link.ts";

/** Seconds after which a leader that is live is believed, since a home that starts again repeats its revisions. */
const patience = 5;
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

  /**
   * Gives the copy the leader's state, for an item to apply to. The result puts back the one shown, if that is later.
   * A whole copy comes with `arePassed`: for each call, whether this tab has read the line past it.
   */
  begin({ forgets, updates = [] }: Change, calls: Call[], arePassed: boolean[] | undefined): () => void {
    const copy = this.#copy;
    for (const [at, { id, isIncluded }] of calls.entries())
      if (isIncluded || (arePassed?.[at] && (!copy.calls.has(id) || copy.calls.get(id)?.isIncluded)))
        this.#included.add(id);
    for (const update of updates) for (const id of update.calls ?? []) this.#included.add(id);
    for (const id of this.#included) {
      if (this.#included.size <= mostIds) break;
      this.#included.delete(id);
    }
    if (!arePassed && !this.#lag) return () => {};
    const shown = copy.confirmed;
    const replayed = [...copy.calls.values()].filter((call) => call.isPredicted && !call.isIncluded && !call.error);
    if (this.#lag) copy.confirmed = this.#lag.confirmed;
    return () => {
      const { confirmed, status, error } = copy;
      const isBehind = (confirmed?.revision ?? -1) < (shown?.revision ?? -1);
      // A leader with no state, as after a version change, drops calls that the one shown may lack.
      const lacksCalls = !confirmed && replayed.some(({ id }) => !copy.calls.has(id) || copy.calls.get(id)?.isIncluded);
      if (!isBehind || lacksCalls || forgets || error?.code === "permission-denied") this.#lag = undefined;
      else this.#hold(shown, { confirmed, isLive: status === "live" });
    };
  }

  mark(call: Call): Call {
    return !call.isIncluded && this.#included.has(call.id) ? { ...call, isIncluded: true } : call;
  }

  #hold(shown: Confirmed | undefined, lag: Lag): void {
    this.#copy.confirmed = shown;
    if (lag.isLive && this.#lag?.isLive) this.#lag.confirmed = lag.confirmed;
    else if ((this.#lag = lag).isLive) void this.#giveWayLater(lag);
  }

  async #giveWayLater(lag: Lag): Promise<void> {
    // A second at a time, since a tab hears nothing from the leader while it is frozen.
    for (let waited = 0; waited < patience && this.#lag === lag; waited++)
      await sleep(this.#target.ctx, 1000).catch(() => {});
    if (this.#lag !== lag || this.#target.ctx.cancelled) return;
    this.#lag = undefined;
    this.#copy.confirmed = lag.confirmed;
    this.#target.onChange({});
  }
}
