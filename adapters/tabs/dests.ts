import type { Session } from "../../src/channel/index.ts";
import {
  amendError,
  type CallKind,
  Context,
  cannotCarry,
  createDest,
  type Dest,
  DispatchError,
  invoke,
  notDelivered,
  outcomeUnknown,
  quote,
  type Reply,
  Sink,
  type StreamItem,
  unsent,
  watchItems,
} from "../../src/core/index.ts";
import { isSafeToRepeat } from "./as-leader.ts";
import type { Member } from "./member.ts";
import { merge } from "./merge.ts";
import { sharedHeader } from "./shared-outbounds.ts";

/** The group as it is now, for as long as `joinTabs` is open. */
export interface View {
  readonly local: Dest;
  readonly asLeader: Dest;
  /** The current stay, unless the page is hidden. It throws once the tab has left for good. */
  member(): Member | undefined;
  /** Resolves at the next change of stay or term, or reading of the roster. */
  changed(ctx: Context): Promise<void>;
}

function isUnavailable(error: unknown): error is DispatchError {
  return error instanceof DispatchError && error.code === "unavailable";
}

/** Reaches whichever tab leads, and follows a handover as far as that is safe. */
export function leaderDest(view: View): Dest {
  const noLeader = notDelivered("no leading tab has answered");
  return createDest(async (ctx, message, kind) => {
    /** The loss of an attempt that may have run. */
    let lost: DispatchError | undefined;
    for (;;) {
      const member = view.member();
      const term = member?.servingTerm;
      if (!term) {
        await unsent(ctx, view.changed(ctx), lost ?? noLeader);
        continue;
      }
      const { leading } = member;
      const session = leading ? undefined : member.mesh.sessionTo(term.leader, term.epoch);
      let hasLeft = false;
      try {
        // A call posted to a dead or frozen tab could not be told from one that ran. So only a live one is sent any.
        // No fence guards a shared outbound, which the next leader may have replaced for another user.
        const check = session ? session.confirmAlive(ctx) : message.headers.has(sharedHeader) && member.confirmLead();
        await (check && unsent(ctx, check, lost ?? noLeader));
        if (session?.closedBy || leading?.ctx.cancelled) throw notDelivered("the leader changed");
        hasLeft = true;
        return await (leading
          ? leading.invoke(view.asLeader, kind, ctx, message)
          : (session as Session).invokeNow(ctx, message, kind));
      } catch (error) {
        const isUnsent = !hasLeft || (error instanceof DispatchError && error.reason === "not-delivered");
        const isLost =
          isUnavailable(error) && (session?.closedBy || leading?.ctx.cancelled || error.reason === "fenced");
        const mayRepeat = !hasLeft || (!message.input && (isUnsent || isSafeToRepeat(view.asLeader, message)));
        if (!isLost || ctx.cancelled || !mayRepeat)
          throw lost && error instanceof DispatchError && error.reason === "not-delivered"
            ? amendError(error, { reason: "outcome-unknown" })
            : error;
        if (!isUnsent) lost = outcomeUnknown("the leader changed", error);
        if (!session?.closedBy && view.member()?.term === term) await unsent(ctx, view.changed(ctx), lost ?? noLeader);
      }
    }
  });
}

export async function memberOf(view: View, ctx: Context): Promise<Member> {
  for (;;) {
    const member = view.member();
    if (member) return member;
    await unsent(ctx, view.changed(ctx), notDelivered("this page is frozen or in the back/forward cache"));
  }
}

/** Reaches one tab. */
export function tabDest(view: View, id: string, isKnown: () => boolean): Dest {
  return createDest(async (ctx, message, kind) => {
    const { group, roster, mesh } = await memberOf(view, ctx);
    if (id === group.tab) return invoke(view.local, kind, ctx, message);
    if (!isKnown()) await roster.refresh();
    if (!isKnown()) throw notDelivered(`no tab ${quote(id)} is open`);
    const session = mesh.sessionTo(id);
    if (!session.isReady) session.hinder(notDelivered(`tab ${id} has not answered`));
    return session.invoke(ctx, message, kind);
  });
}

/** Reaches every tab. One that leaves or stops answering is passed over; any other failure fails the call. */
export function allDest(view: View): Dest {
  return createDest(async (parent, message, kind: CallKind) => {
    if (message.input) throw cannotCarry("tabs.all", "client or two-way streams", "tabs.leader or tabs.tab(id)");
    const { roster, mesh } = await memberOf(view, parent);
    const sessions = (await roster.refresh()).slice(1).map(({ id }) => mesh.sessionTo(id));
    const ctx = new Context({ parent });
    const replies = [
      invoke(view.local, kind, ctx, message),
      ...sessions.map((session) => session.invoke(ctx, message, kind).catch((error) => passOver(session, error))),
    ];
    if (kind === "stream") {
      const sources = replies.map((reply, index) => itemsOf(reply, sessions[index - 1]));
      return {
        body: new Sink(),
        items: watchItems(ctx, merge(sources), { map: (item) => item, onEnd: () => ctx.cancel() }),
      };
    }
    const results = await Promise.allSettled(replies);
    const failure = results.find((result) => result.status === "rejected");
    if (failure) throw failure.reason;
    return (await replies[0]) as Reply;
  });
}

function passOver(session: Session | undefined, error: unknown): undefined {
  if (!session?.closedBy || !isUnavailable(error)) throw error;
}

function itemsOf(reply: Promise<Reply | undefined>, session: Session | undefined): AsyncIterator<StreamItem> {
  // The reader may never come, and a failure must not go unhandled meanwhile.
  reply.catch(() => {});
  return (async function* () {
    try {
      // One tab's event ids mean nothing to another.
      for await (const { body } of (await reply)?.items ?? []) yield { body };
    } catch (error) {
      passOver(session, error);
    }
  })();
}
