import { type DispatchError, Sink } from "../../src/core/index.ts";
import { applyPatch } from "../../src/encodings/index.ts";
import type { Update } from "../../src/service/index.ts";
import { putRow, type Window, type Windows, windowOf } from "./rows.ts";
import { share } from "./share.ts";
import { freeze, tryDecode } from "./values.ts";

/** The rows that are wanted of each collection. */
export type Sizes = ReadonlyMap<string, number>;

/** What the home has confirmed. It never changes. */
export interface Confirmed {
  readonly at?: string | undefined;
  readonly revision?: number | undefined;
  readonly state: unknown;
  readonly hidden: readonly number[];
  readonly windows: Windows;
}

/** A call that is not yet done with. It never changes. */
export interface Call {
  readonly id: string;
  readonly procedure: string;
  readonly body: Sink;
  readonly isPredicted: boolean;
  /** When it first left, if it may have run. */
  readonly triedAt?: number | undefined;
  /** The confirmed state has it, so it is replayed no more. */
  readonly isIncluded?: boolean | undefined;
  /** The home has applied it: its result, or why that is lost. */
  readonly reply?: Sink | DispatchError | undefined;
  /** The home has refused it. */
  readonly error?: DispatchError | undefined;
}

/** One step from one copy to the next. Its fields apply in this order. */
export interface Change {
  /** Forgets what was confirmed and who is present. */
  readonly forgets?: boolean;
  /** Drops the other windows, and the rows of these that are far too old. */
  readonly sizes?: Sizes;
  readonly updates?: readonly Update[];
  /** Adds a call to the end of the line, or replaces it. */
  readonly call?: Call;
  readonly removes?: readonly string[];
  readonly status?: Copy["status"];
  /** Goes with `status`. */
  readonly error?: DispatchError | undefined;
}

/** Rows kept beyond a window, so that a deletion seldom makes it ask for more. */
const slack = 50;

/** All that is known of one address. Two copies that are given the same changes stay equal. */
export class Copy {
  confirmed: Confirmed | undefined;
  /** In the order of sending. */
  readonly calls: Map<string, Call> = new Map();
  present: readonly { id: string; value: unknown }[] = [];
  status: "loading" | "live" | "offline" = "loading";
  error: DispatchError | undefined;
  sizes: Sizes = new Map();

  /** It throws if an update does not fit what is confirmed. */
  apply({ forgets, sizes = this.sizes, updates = [], call, removes = [], status, error }: Change): void {
    if (forgets) {
      this.confirmed = undefined;
      this.present = [];
    }
    this.sizes = sizes;
    for (const update of updates) {
      if (update.present) this.#setPresent(update);
      else this.confirmed = advance(this.confirmed, update);
      for (const id of update.calls ?? []) {
        const included = this.calls.get(id);
        if (included) this.calls.set(id, { ...included, isIncluded: true });
      }
    }
    if (this.confirmed && updates.some(({ at }) => at)) this.confirmed = trim(this.confirmed, sizes);
    if (call) this.calls.set(call.id, call);
    for (const id of removes) this.calls.delete(id);
    if (status) {
      this.status = status;
      this.error = error;
    }
    if (status === "offline") this.present = [];
  }

  #setPresent({ present = [], isEveryone }: Update): void {
    const pages = new Map(isEveryone ? [] : this.present.map((page) => [page.id, page]));
    for (const [id, text] of present) {
      const value = text && tryDecode(new Sink(text));
      if (value === undefined) pages.delete(id);
      else pages.set(id, { id, value });
    }
    this.present = share(this.present, [...pages.values()]);
  }
}

function advance(
  old: Confirmed | undefined,
  { snapshot, patch, clearsRows, rows = [], older, at, revision }: Update,
): Confirmed | undefined {
  const base = snapshot
    ? { hidden: snapshot.hidden, state: share(old?.state, snapshot.state), windows: new Map<string, Window>() }
    : old;
  if (!base || !(snapshot || at || older)) return base;
  const windows = new Map(base.windows);
  if (clearsRows) for (const name of windows.keys()) windows.set(name, { rows: [] });
  for (const row of rows) putRow(windows, base.windows, ...row);
  if (older) {
    const [name, added, isAll] = older;
    const window = windowOf(windows, name);
    if (window.floor !== undefined)
      windows.set(name, {
        rows: [...freeze(added), ...window.rows],
        floor: isAll ? undefined : (added[0]?.key ?? window.floor),
      });
  }
  return {
    ...base,
    ...(at && { at, revision }),
    state: patch ? freeze(applyPatch(base.state, patch)) : base.state,
    windows,
  };
}

function trim(confirmed: Confirmed, sizes: Sizes): Confirmed {
  const windows = new Map<string, Window>();
  for (const [name, size] of sizes) {
    const window = confirmed.windows.get(name);
    if (!window) continue;
    const rows = window.rows.length > size + slack * 2 && window.rows.slice(-size - slack);
    windows.set(name, rows ? { rows, floor: rows[0]?.key } : window);
  }
  return { ...confirmed, windows };
}
