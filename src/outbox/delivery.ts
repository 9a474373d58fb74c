import {
  Context,
  type ContextKey,
  type Dest,
  type DispatchError,
  type Message,
  markOutage,
  outageOf,
  packageKey,
  toDispatchError,
} from "../core/index.ts";
import {
  deliverQueued,
  isFinal,
  isReachable,
  mayBeOwnFault,
  type Queued,
  type QueuePolicy,
  readItem,
} from "../queue/index.ts";
import { trustAsOutbox } from "../serving/index.ts";
import { type EntityKey, type EntityStore, RowBuffer } from "../store/index.ts";
import type { Batch, Outcome } from "./batches.ts";
import type { Waiting } from "./line.ts";

/** Where an entity's messages come from and go to. */
export interface Way {
  readonly store: EntityStore;
  readonly policy: QueuePolicy;
  outbound(service: string): Dest;
}

const ownKey: ContextKey<{ store: EntityStore; sender: EntityKey; id: string; row: string } | undefined> =
  /* @__PURE__ */ packageKey("own message");

/** If this call is a message that the address has sent to itself: its key in the outbox. */
export function ownMessageOf(
  ctx: Context,
  store: EntityStore,
  { entity, address }: EntityKey,
  { id }: Message,
): string | undefined {
  const own = ctx.get(ownKey);
  const isOwn = own?.store === store && own.id === id && own.sender.entity === entity && own.sender.address === address;
  return isOwn ? own.row : undefined;
}

/** Delivers a batch in order, until a message meets an error or `isWanted` says no. It never rejects. */
export async function deliver(
  way: Way,
  ctx: Context,
  sender: EntityKey,
  batch: Batch,
  isWanted: () => boolean,
): Promise<Outcome> {
  let done = 0;
  for (const waiting of batch.messages) {
    if (!isWanted() || (done > 0 && (await mayBeCancelled(way, sender, waiting)))) break;
    const trouble = await attempt(way, ctx, sender, batch, waiting);
    if (trouble) return { batch, done, ...trouble };
    done++;
  }
  return { batch, done };
}

/** A method may have cancelled or replaced it while those before it were delivered. */
async function mayBeCancelled({ store }: Way, sender: EntityKey, { name, key }: Waiting): Promise<boolean> {
  return name !== undefined && !(await new RowBuffer(store, sender).get("", key).catch(() => undefined));
}

async function attempt(
  { store, policy, outbound }: Way,
  parent: Context,
  sender: EntityKey,
  { ticket, isOwn }: Batch,
  { key, call, item }: Waiting,
): Promise<Omit<Outcome, "batch" | "done"> | undefined> {
  let dest: Dest | undefined;
  let queued: Queued;
  try {
    dest = outbound(call.service);
    queued = readItem(item, dest.transport ?? "local");
  } catch (thrown) {
    // An outbound that is missing may be back with the next deployment.
    const error = toDispatchError(thrown);
    return dest ? { error, verdict: "final" } : { error: markOutage(error), verdict: "outage" };
  }
  const { message } = queued;
  const ctx = trustAsOutbox(new Context({ parent }), message);
  if (isOwn) ctx.set(ownKey, { store, sender, id: message.id, row: key });
  const isFirst = key === ticket.first;
  const began = Date.now();
  const age = ticket.tried && key <= ticket.tried.through ? Math.max(1, began - ticket.tried.at) : 0;
  const deliveries = Math.max(isFirst ? (ticket.deliveries ?? 0) : 0, Math.min(age, 1));
  const error: DispatchError | undefined = await deliverQueued(dest, queued, deliveries + 1, policy.timeout, ctx, age);
  if (!error) return undefined;
  if (!outageOf(error) || isFinal(error, policy)) return { error, verdict: "failure" };
  // Only if the server answers a probe both before and after a try is the message itself to blame.
  const lasted = Math.max(age, isFirst ? began - (ticket.cutOffAt ?? began) : 0);
  const wasReachable =
    mayBeOwnFault(error, queued, lasted) && (await isReachable(dest, queued, error, policy.timeout, parent));
  return { error, wasReachable, verdict: isFirst && ticket.wasReachable && wasReachable ? "failure" : "outage" };
}
