import type { Context, Message, Reply, Sink } from "../core/index.ts";
import { type Serve, waitingKey } from "../serving/index.ts";
import { askStore, type EntityKey, type EntityStore, leadershipKey, notCommitted } from "../store/index.ts";
import type { Authorize } from "./authorize.ts";
import { deriveIds } from "./derived-ids.ts";
import { Draft } from "./draft.ts";
import { firstReply, identify, recordCall } from "./repeats.ts";
import type { StateCodec } from "./state.ts";

/** One method of one entity, with where and how its state is kept. */
export interface Method {
  readonly store: EntityStore;
  readonly codec: StateCodec;
  readonly keepIds: number;
  readonly isIdempotent: boolean;
  readonly serve: Serve;
  readonly authorize: Authorize | undefined;
  /** Gives the context what a method expects of it. */
  equip(ctx: Context, key: EntityKey, draft: Draft): void;
}

function sameBytes(a: Uint8Array | undefined, b: Uint8Array | undefined): boolean {
  return a && b ? a.length === b.length && a.every((byte, index) => byte === b[index]) : a === b;
}

/** Loads, runs the method and commits. The caller holds the address. `onChange` gets a state that was committed. */
export async function transact(
  { store, codec, keepIds, isIdempotent, serve, equip, authorize }: Method,
  ctx: Context,
  message: Message,
  key: EntityKey,
  onChange: (state: Uint8Array | undefined) => void,
): Promise<Reply> {
  const leadership = ctx.get(leadershipKey);
  // Before the load, so that the last leader cannot commit between the two.
  const fence = leadership?.store === store ? await askStore(key, leadership.fence) : undefined;
  const known = await identify(message);
  const loadedAt = Date.now();
  const stored = await askStore(key, () => store.load(key, known?.id));
  if (authorize) await authorize(ctx, key, stored.state);
  const first = known && firstReply(ctx, key, known, stored.call, keepIds);
  if (first) return first;

  const opened = await codec.open(key, stored.state);
  const draft = new Draft(opened.state);
  equip(ctx, key, draft);
  if (known) deriveIds(ctx, message);
  ctx.throwIfCancelled();
  ctx.set(waitingKey, undefined);
  let reply: Reply;
  let body: Sink | undefined;
  try {
    reply = await serve(ctx, message);
    body = draft.isDeleted ? undefined : codec.encode(key, draft.state);
  } finally {
    const last = body;
    draft.end(last && (() => codec.decode(last)));
  }

  const state = body && (await codec.toRecord(body));
  const isChanged = !sameBytes(state, stored.state);
  // A new state, or a migrated one, is not a change that a read has made.
  if (isIdempotent && (!isChanged || (opened.unstored && sameBytes(state, await codec.toRecord(opened.unstored)))))
    return reply;
  const expires = Date.now() + keepIds;
  const call = known && !reply.items ? await recordCall(ctx, known, reply, expires) : undefined;
  if (!isChanged && !call) return reply;

  // A caller that has been told of a failure should not find the call applied.
  ctx.throwIfCancelled();
  const commit = { revision: stored.revision + 1, state, call, expires, loadedAt, fence };
  const outcome = await askStore(key, () => store.commit(key, commit));
  if (outcome === "fenced") leadership?.onFenced();
  if (outcome !== "committed") throw notCommitted(key, outcome);
  if (isChanged) onChange(state);
  return reply;
}
