import { sameBytes } from "../bytes/index.ts";
import { type Context, DispatchError, type Message, type Reply, Sink } from "../core/index.ts";
import type { Feeds } from "../feeds/index.ts";
import { ownMessageOf } from "../outbox/index.ts";
import { isReplicaCall } from "../service/index.ts";
import { type Serve, waitingKey } from "../serving/index.ts";
import { type EntityCommit, type EntityKey, type EntityStore, nameOf } from "../store/index.ts";
import type { Authorize } from "./authorize.ts";
import { deriveIds } from "./derived-ids.ts";
import { Draft } from "./draft.ts";
import type { Equip } from "./equip.ts";
import { firstReply, identify, recordCall } from "./repeats.ts";
import type { StateCodec } from "./state.ts";
import { begin } from "./transaction.ts";

/** One method of one entity, with where and how its state is kept. */
export interface Method {
  readonly store: EntityStore;
  readonly feeds: Feeds | undefined;
  readonly codec: StateCodec;
  readonly keepIds: number;
  readonly keepReplyBytes: number;
  readonly isIdempotent: boolean;
  readonly serve: Serve;
  readonly authorize: Authorize | undefined;
  readonly equip: Equip;
  /** The store has reported a failure, and may have made the commit even so. */
  onDoubt(key: EntityKey, hasMessages: boolean): void;
}

/** Loads, runs the method and commits. The caller holds the address. */
export async function runMethod(
  method: Method,
  ctx: Context,
  message: Message,
  key: EntityKey,
): Promise<{ reply: Reply; commit?: EntityCommit }> {
  const { store, codec, keepIds, keepReplyBytes, isIdempotent, serve, equip, authorize } = method;
  const known = await identify(message);
  const { stored, changes, commit } = await begin(ctx, method, key, known?.id);
  if (authorize) await authorize(ctx, key, { record: stored.state });
  const first = known && firstReply(ctx, key, known, stored.call, keepIds);
  if (first) return { reply: first };
  // A timer may have been cancelled by a call that was ahead of it in the line.
  const own = ownMessageOf(ctx, store, key, message);
  if (own && !(await changes.step((line) => line.remove(own)))) return { reply: { body: new Sink() } };

  const opened = await codec.openState(key, stored.state);
  const draft = new Draft(opened.value);
  equip(ctx, key, draft, changes);
  if (known) deriveIds(ctx, message);
  ctx.throwIfCancelled();
  ctx.set(waitingKey, undefined);
  let reply: Reply;
  let body: Sink | undefined;
  try {
    reply = await serve(ctx, message);
    body = draft.isDeleted ? undefined : codec.encode(nameOf(key), draft.state);
  } finally {
    const last = body;
    draft.end(last && (() => codec.decode(last)));
  }

  const due = await changes.finish();
  const state = body && (await codec.toRecord(body));
  const keepsState = sameBytes(state, stored.state);
  const hasRows = changes.rows.isChanged;
  // A new state, or a migrated one, is not a change that a read has made.
  if (
    isIdempotent &&
    !hasRows &&
    (keepsState || (opened.unstored && sameBytes(state, await codec.toRecord(opened.unstored))))
  )
    return { reply };
  const expires = Date.now() + keepIds;
  const call = known && !reply.items ? await recordCall(ctx, known, reply, expires, keepReplyBytes) : undefined;
  if (keepsState && !hasRows && !call) return { reply };
  try {
    return { reply, commit: await commit({ state, keepsState, call, expires, due }) };
  } catch (error) {
    method.onDoubt(key, due !== undefined);
    // Taken for the method's own error, it would lose its reason.
    if (error instanceof DispatchError && error.reason === "outcome-unknown") ctx.set(waitingKey, ctx);
    // A replica would take back an edit that the store may have, where it should wait for the store.
    if (isReplicaCall(known?.id)) ctx.set(waitingKey, ctx);
    throw error;
  }
}
