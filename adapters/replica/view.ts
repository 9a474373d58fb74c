import { facade, isError, labelled } from "../../src/service/index.ts";
import { misuse } from "../../src/setup/index.ts";
import type { Mirror, Shown } from "./mirror.ts";
import type { Row, Window } from "./rows.ts";
import { unlessSame } from "./share.ts";
import type { Replica, ReplicaSnapshot } from "./types.ts";

type Untyped = { shownType: { rows: Record<string, unknown> } };
export type View = Replica<Untyped, unknown, string>;
type Snapshot = ReplicaSnapshot<Untyped, unknown, string>;

export function checkSize(size: unknown): number {
  if (Number.isSafeInteger(size) && (size as number) >= 0) return size as number;
  throw misuse("a window needs a whole number");
}

/** The replica that users hold: a mirror, cut to some windows. */
export function viewOf(mirror: Mirror, sizes: Map<string, number>): View {
  const listeners = new Set<() => void>();
  let source: Shown | undefined;
  let snapshot: Snapshot | undefined;

  const current = (): Snapshot => {
    if (snapshot && source === mirror.shown) return snapshot;
    source = mirror.shown;
    const { predicted, ...rest } = source;
    const old = snapshot?.collections as Record<string, readonly Row[]> | undefined;
    const collections: Record<string, readonly Row[]> = {};
    const hasOlder: Record<string, boolean> = {};
    for (const [name, size] of sizes) {
      const { rows = [], floor }: Partial<Window> = predicted?.windows.get(name) ?? {};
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
    for (const each of listeners) each();
  };

  // With a prototype of its own, frameworks neither copy nor wrap it.
  const view: View & { __proto__: object } = {
    __proto__: labelled("Replica"),
    get snapshot() {
      return current();
    },
    subscribe(listener) {
      let told: Snapshot | undefined;
      const each = () => {
        try {
          if (told !== current()) listener((told = current()));
        } catch (error) {
          console.error("isodispatch: a listener failed:", error);
        }
      };
      listeners.add(each);
      mirror.views.set(tell, sizes);
      mirror.want();
      tell();
      return () => {
        listeners.delete(each);
        // React's StrictMode subscribes again at once, and a route that changes may too.
        queueMicrotask(() => !listeners.size && mirror.views.delete(tell) && mirror.want());
      };
    },
    call: facade("Replica", (name) =>
      Object.assign((input: unknown) => mirror.call(name, input), {
        isError,
      }),
    ),
    extend(name, rows) {
      sizes.set(name, (sizes.get(name) ?? 0) + checkSize(rows));
      source = undefined;
      mirror.want();
      tell();
    },
    dismiss(id) {
      for (const call of mirror.shown.refused) if ((id ?? call.id) === call.id) mirror.link.dismiss(call.id);
    },
    setPresence: (value) => mirror.setPresence(value),
    get pageId() {
      return mirror.page[0];
    },
  };
  // While it is subscribed, the same address and windows must give this object again.
  tell.view = view;
  return view;
}
