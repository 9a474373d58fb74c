// One try at the first message of a lane, and what is stored of its outcome.
import {
  type Context,
  type Dest,
  type DispatchError,
  foreignStatus,
  outageOf,
  toDispatchError,
} from "../../src/core/index.ts";
import {
  askedDelay,
  deliverQueued,
  isDead,
  isFinal,
  isReachable,
  mayBeOwnFault,
  mayHaveRun,
  type Queued,
  type QueuePolicy,
  readItem,
  retryDelay,
} from "../../src/queue/index.ts";
import type { Lane, Turn } from "./lanes.ts";
import type { OutboxOutcome } from "./messages.ts";
import type { OutboxRows, Stub, Ticket } from "./outbox-rows.ts";

/** Where an outbox's messages come from and go to. */
export interface Route {
  readonly rows: OutboxRows;
  readonly dest: Dest;
  readonly policy: QueuePolicy;
  onOutcome(outcome: OutboxOutcome): void;
}

/** `undefined` means that another tab has dealt with the message. `onSize` is told its bytes as it leaves. */
export async function attempt(
  route: Route,
  ctx: Context,
  lane: Lane,
  stub: Stub,
  onSize: (bytes: number) => void,
): Promise<Turn | undefined> {
  const { rows, dest, policy } = route;
  const ticket = await rows.ticket(stub);
  if (!ticket) return undefined;
  // A clock that was put back must not hold a message for longer than any wait.
  if (ticket.due > Date.now() && ticket.due <= Date.now() + policy.backoff.max)
    return { due: ticket.due, cause: ticket.cause, holdsAll: ticket.holdsAll };
  const queued = await load(route, stub, ticket);
  if (!queued) return {};
  onSize(queued.message.body.data.length);

  const began = Date.now();
  const wasOffline = navigator.onLine === false;
  // Before it leaves, since this tab may close without hearing the outcome.
  const isMarked = ticket.triedAt === undefined && !wasOffline;
  if (isMarked) await rows.update(stub, { ...ticket, triedAt: began });
  ctx.throwIfCancelled();
  const age = ticket.triedAt === undefined ? 0 : Math.max(1, began - ticket.triedAt);
  const error = await deliverQueued(dest, queued, ticket.deliveries + 1, policy.timeout, ctx, age);
  if (!error) return rows.remove(stub).then(() => leave(route, stub, queued));
  ctx.throwIfCancelled();

  const hasLeft = mayHaveRun(error) && !(wasOffline && navigator.onLine === false);
  const tried: Ticket = { ...ticket, triedAt: ticket.triedAt ?? (hasLeft ? began : undefined), cause: undefined };
  if (!outageOf(error) || isFinal(error, policy)) return fail(route, stub, queued, tried, error);
  // Only if the server answers a probe both before and after a try is the message itself to blame.
  const { wasReachable } = lane;
  const lasted = Math.max(age, began - (lane.cutOffAt ?? began));
  lane.wasReachable =
    mayBeOwnFault(error, queued, lasted) && (await isReachable(dest, queued, error, policy.timeout, ctx));
  ctx.throwIfCancelled();
  if (wasReachable && lane.wasReachable) return fail(route, stub, queued, tried, error);

  const cause = { code: error.code, message: error.message };
  const asked = askedDelay(error, policy);
  const due = asked ? Date.now() + asked : 0;
  const holdsAll = asked > 0 && foreignStatus(error) > 0;
  if (isMarked || hasLeft || asked) {
    const deliveries = ticket.deliveries + (hasLeft && navigator.onLine !== false ? 1 : 0);
    await rows.update(stub, { ...tried, deliveries, due, cause: asked ? cause : undefined, holdsAll });
  }
  return { due, cause, holdsAll };
}

/** The message, unless it has no bytes or none that can be read. Then it leaves the line. */
async function load({ rows, dest }: Route, stub: Stub, ticket: Ticket): Promise<Queued | undefined> {
  const bury = (error: DispatchError) => rows.bury(stub, { ...ticket, call: undefined }, error).then(() => undefined);
  let item: Uint8Array | undefined;
  try {
    item = await rows.item(stub.id);
  } catch (error) {
    if (toDispatchError(error).code !== "data-loss") throw error;
    return bury(toDispatchError(error));
  }
  if (!item) return rows.remove(stub).then(() => undefined);
  try {
    return readItem(item, dest.transport ?? "local");
  } catch (error) {
    return bury(toDispatchError(error));
  }
}

/** The turn of a message that has left the line: with an error, as a dead letter. */
function leave(route: Route, { id }: Stub, { message }: Queued, error?: DispatchError): Turn {
  const { id: callId, service, procedure, address } = message;
  const sent = { id, callId, call: { service, procedure, address } };
  route.onOutcome(
    error
      ? { ...sent, state: "dead", error: { code: error.code, message: error.message, reason: error.reason } }
      : { ...sent, state: "delivered" },
  );
  return {};
}

async function fail(route: Route, stub: Stub, queued: Queued, ticket: Ticket, error: DispatchError): Promise<Turn> {
  const { rows, policy } = route;
  const due = Date.now() + retryDelay(error, ticket.failures, policy);
  const failed = { ...ticket, deliveries: ticket.deliveries + 1, failures: ticket.failures + 1, due };
  if (isDead(error, failed.failures, policy))
    return rows.bury(stub, failed, error).then(() => leave(route, stub, queued, error));
  await rows.update(stub, failed);
  return { due };
}
