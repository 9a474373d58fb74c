import { sameBytes } from "../bytes/index.ts";
import { type Context, DispatchError, type Message, type Reply, Sink } from "../core/index.ts";
import type { Feeds } from "../feeds/index.ts";
import { ownMessageOf } from "../outbox/index.ts";
import { isReplicaCall } from "../service/index.ts";
import { type Serve, waitingKey } from "../serving/index.ts";
import { type EntityCommit, type EntityKey, nameOf, type Steps, settled } from "../store/index.ts";
import type { Authorize } from "./authorize.ts";
import { deriveIds } from "./derived-ids.ts";
import { Draft } from "./draft.ts";
import type { Equip } from "./equip.ts";
import { firstReply, identify, recordCall } from "./repeats.ts";
import type { Site } from "./site.ts";
import { begin } from "./transaction.ts";

/** One method of one entity, with where and how its state is kept. */
export interface Method extends Pick<Site, "store" | "codec" | "keepIds" | "bounds" | "slots"> {
  readonly feeds: Feeds | undefined;
  readonly isIdempotent: boolean;
  readonly serve: Serve;
  readonly authorize: Authorize | undefined;
  readonly equip: Equip;
  /** The store has reported a failure, and may have made the commit even so. */
  onDoubt(key: EntityKey, hasMessages: boolean): void;
}

/** Loads, runs the method and commits. The caller holds the address. */
export function* runMethod(
  method: Method,
  ctx: Context,
  message: Message,
  key: EntityKey,
): Steps<{ reply: Reply; commit?: EntityCommit }> {
  const { store, codec, keepIds, bounds, isIdempotent, serve, equip, authorize } = method;
  const known = yield* identify(message);
  const { stored, changes, commit } = yield* begin(ctx, method, key, known?.id);
  if (authorize) yield* settled(authorize(ctx, key, { record: stored.state }));
  const first = known && firstReply(ctx, key, known, stored.call, keepIds);
  if (first) return { reply: first };
  // A timer may have been cancelled by a call that was ahead of it in the line.
  const own = ownMessageOf(ctx, store, key, message);
  if (own && !(yield* settled(changes.step((line) => line.remove(own))))) return { reply: { body: new Sink() } };

  const opened = yield* settled(codec.openState(key, stored.state));
  const draft = new Draft(opened.value);
  equip(ctx, key, draft, changes);
  if (known) deriveIds(ctx, message);
  ctx.throwIfCancelled();
  ctx.set(waitingKey, undefined);
  let reply: Reply;
  let body: Sink | undefined;
  try {
    const served = serve(ctx, message);
    // Where the call waits for its store anyway, what the method has queued still gets its turn.
    reply = yield* settled(store.prompt ? served : Promise.resolve(served));
    body = draft.isDeleted ? undefined : codec.encode(nameOf(key), draft.state);
  } finally {
    const last = body;
    draft.end(last && (() => codec.decode(last)));
  }

  const due = yield* settled(changes.finish());
  const state = body && (yield* settled(codec.toRecord(body)));
  const keepsState = sameBytes(state, stored.state);
  const hasRows = changes.rows.isChanged;
  // A new state, or a migrated one, is not a change that a read has made.
  if (
    isIdempotent &&
    !hasRows &&
    (keepsState || (opened.unstored && sameBytes(state, yield* settled(codec.toRecord(opened.unstored)))))
  )
    return { reply };
  const expires = Date.now() + keepIds;
  const call = known && !reply.items ? yield* recordCall(ctx, known, reply, expires, bounds.keepReplyBytes) : undefined;
  if (keepsState && !hasRows && !call) return { reply };
  try {
    return { reply, commit: yield* commit({ state, keepsState, call, expires, due }) };
  } catch (error) {
    method.onDoubt(key, due !== undefined);
    // Taken for the method's own error, it would lose its reason.
    if (error instanceof DispatchError && error.reason === "outcome-unknown") ctx.set(waitingKey, ctx);
    // A replica would take back an edit that the store may have, where it should wait for the store.
    if (isReplicaCall(known?.id)) ctx.set(waitingKey, ctx);
    throw error;
  }
}
