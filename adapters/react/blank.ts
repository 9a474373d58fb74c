import type { ReplicaSnapshot } from "../replica/index.ts";

const blanks = /* @__PURE__ */ new WeakMap<object, unknown>();

/** What a replica shows before it knows anything. A server and a hydrating page agree on it, whatever either knows. */
export function blankOf(live: { readonly snapshot: unknown }): unknown {
  if (!blanks.has(live)) {
    const names = Object.keys((live.snapshot as ReplicaSnapshot<unknown>).collections);
    blanks.set(live, {
      state: undefined,
      collections: Object.fromEntries(names.map((name) => [name, []])),
      hasOlder: Object.fromEntries(names.map((name) => [name, false])),
      status: "loading",
      error: undefined,
      pending: [],
      refused: [],
      present: [],
    } satisfies ReplicaSnapshot<unknown>);
  }
  return blanks.get(live);
}
