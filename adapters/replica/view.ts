import { DispatchError } from "../../src/core/index.ts";
import { facade, labelled } from "../../src/service/index.ts";
import { misuse } from "../../src/setup/index.ts";
import type { Mirror, Shown } from "./mirror.ts";
import type { Row } from "./rows.ts";
import { unlessSame } from "./share.ts";
import type { Replica, ReplicaSnapshot } from "./types.ts";

type Untyped = { shownType: { rows: Record<string, unknown> } };
export type View = Replica<Untyped, unknown, string>;
type Snapshot = ReplicaSnapshot<Untyped, unknown, string>;

export function checkSize(size: unknown): number {
  if (Number.isSafeInteger(size) && (size as number) >= 0) return size as number;
  throw misuse("a window takes a whole number of rows, as in { messages: { last: 50 } }");
}

/** The replica that users hold: a mirror, cut to some windows. */
export function viewOf(mirror: Mirror, sizes: Map<string, number>): View {
  const listeners = new Set<{ listener(snapshot: Snapshot): void; told?: Snapshot }>();
  let source: Shown | undefined;
  let snapshot: Snapshot | undefined;

  const current = (): Snapshot => {
    if (snapshot && source === mirror.shown) return snapshot;
    source = mirror.shown;
    const { predicted, ...rest } = source;
    const old = snapshot?.collections as Record<string, readonly Row[]> | undefined;
    const [collections, hasOlder]: [Record<string, readonly Row[]>, Record<string, boolean>] = [{}, {}];
    for (const [name, size] of sizes) {
      const { rows = [], floor = undefined } = predicted?.windows.get(name) ?? {};
      collections[name] = unlessSame(old?.[name], Object.freeze(rows.slice(Math.max(0, rows.length - size))));
      hasOlder[name] = floor !== undefined || rows.length > size;
    }
    const next = {
      ...rest,
      state: predicted?.state,
      collections: unlessSame(old, collections),
      hasOlder: unlessSame(snapshot?.hasOlder, hasOlder),
    };
    return (snapshot = unlessSame(snapshot, next));
  };
  const tell = (): void => {
    for (const each of [...listeners]) {
      if (!listeners.has(each) || each.told === current()) continue;
      try {
        each.listener((each.told = current()));
      } catch (error) {
        console.error("isodispatch: a replica's listener failed:", error);
      }
    }
  };

  // With a prototype of its own, frameworks neither copy nor wrap it.
  const view: View = Object.setPrototypeOf(
    {
      get snapshot() {
        return current();
      },
      subscribe(listener) {
        const each = { listener };
        listeners.add(each);
        mirror.views.set(tell, sizes);
        mirror.askForViews();
        tell();
        return () => {
          listeners.delete(each);
          // React's StrictMode subscribes again at once, and a route that changes may too.
          queueMicrotask(() => listeners.size === 0 && mirror.views.delete(tell) && mirror.askForViews());
        };
      },
      call: facade("Replica calls", (name) =>
        Object.assign((input: unknown) => mirror.call(name, input), {
          isError: (error: unknown, reason: string) => error instanceof DispatchError && error.reason === reason,
        }),
      ),
      extend(name, rows) {
        sizes.set(name, (sizes.get(name) ?? 0) + checkSize(rows));
        source = undefined;
        mirror.askForViews();
        tell();
      },
      dismiss(id) {
        for (const call of mirror.shown.refused) if ((id ?? call.id) === call.id) mirror.link.dismiss(call.id);
      },
      setPresence: (value) => mirror.setPresence(value),
      get pageId() {
        return mirror.page[0];
      },
    } satisfies View,
    labelled("Replica"),
  );
  // While it is subscribed, the same address and windows must give this object again.
  return Object.assign(tell, { view }).view;
}
