import type { Context, Dest } from "../../src/core/index.ts";
import type { Dispatcher } from "../../src/index.ts";
import type { Member } from "./member.ts";

/**
 * Where tabs share a store, only the leader delivers its entities' messages and timers, under its term's fence. Call
 * the result to have it look for work. A Dest that is no dispatcher has none. With no store, each tab delivers its own.
 * The leader repeats a delivery if another tab's direct call changed the sender meanwhile.
 */
export function leaveChoresToLeader(local: Dest, stay: () => Member | undefined): () => void {
  const { store, parts } = local as Partial<Dispatcher>;
  const chores = store?.fence && parts?.chores;
  if (!chores) return () => {};
  // The dispatcher may be in another group too.
  const otherGroup = chores.context;
  chores.context = (): Context | undefined => {
    const member = stay();
    // A follower is asked when a direct call has left work, which the leader knows nothing of.
    if (!member?.leading) member?.group.tell({ type: "chores" });
    return member?.leading?.ctx ?? otherGroup?.();
  };
  return () => {
    if (stay()?.leading) for (const chore of chores.all) void chore.wake();
  };
}
