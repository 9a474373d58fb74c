import { useCallback, useEffect, useMemo, useRef, useSyncExternalStore } from "react";
import { misuse } from "../../src/setup/index.ts";
import { blankOf } from "./blank.ts";
import { isEqual } from "./is-equal.ts";

/** The part of a replica that the hook uses. */
interface Live {
  readonly snapshot: { readonly collections: object };
  subscribe(listener: () => void): () => void;
}

const ignore = (): void => {};

/**
 * A replica's snapshot, or what `selector` makes of it. The component renders again only when that changes, as compared
 * by value. On a server, and while hydrating, the replica shows as `loading`. With no replica the result is `undefined`.
 *
 * A selector may be inline, and make new arrays, plain objects, Maps, Sets and Dates; other objects compare by identity.
 * Any number of components share one subscription, in StrictMode too. In a transition, each commit shows one snapshot.
 * A replica's own changes always render at once.
 */
export function useReplica<L extends Live | undefined, Selection = NonNullable<L>["snapshot"]>(
  live: L,
  selector?: (snapshot: NonNullable<L>["snapshot"]) => Selection,
): NoInfer<Selection> | (L & undefined);
export function useReplica(live: Live | undefined, selector?: (snapshot: never) => unknown): unknown {
  if (live !== undefined && !(live?.snapshot?.collections && typeof live.subscribe === "function"))
    throw misuse('useReplica needs the replica of one address, as in useReplica(rooms("7")), or undefined');
  const committed = useRef<{ selection: unknown } | undefined>(undefined);
  const subscribe = useCallback((onChange: () => void) => live?.subscribe(onChange) ?? ignore, [live]);
  const [read, readBlank] = useMemo(() => {
    // Each selector has its own, so that a render which React throws away spoils nothing.
    let last: { snapshot: unknown; selection: unknown } | undefined;
    const select = (snapshot: unknown): unknown => {
      if (!snapshot || !selector) return snapshot;
      if (last?.snapshot !== snapshot) {
        const [old, next] = [last ?? committed.current, selector(snapshot as never)];
        last = { snapshot, selection: old && isEqual(old.selection, next) ? old.selection : next };
      }
      return last.selection;
    };
    return [() => select(live?.snapshot), () => select(live && blankOf(live))] as const;
  }, [live, selector]);
  const selection = useSyncExternalStore(subscribe, read, readBlank);
  useEffect(() => {
    committed.current = { selection };
  }, [selection]);
  return selection;
}
