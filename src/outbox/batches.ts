// What is stored before a lane's messages leave, and after. They go in batches, since each of these steps waits in the
// address's line: one message at a time would fall behind the calls that send them.
import { backoffDelay, type DispatchError } from "../core/index.ts";
import { askedDelay, isDead, mayHaveRun, type QueuePolicy, retryDelay } from "../queue/index.ts";
import type { EntityKey } from "../store/index.ts";
import type { Line, Ticket, Waiting } from "./line.ts";

const longestBatch = 64;
const batchBytes = 262_144;
const longestOutageWait = 30_000;

/** About a century, which is within what every home's clock can hold. */
export const longestDelay = 3e12;

const dueIn = (delay: number): number => Math.ceil(Date.now() + Math.min(delay, longestDelay));

/** The first messages of a lane. */
export interface Batch {
  readonly lane: string;
  readonly messages: readonly Waiting[];
  /** As it was before the batch was taken. */
  readonly ticket: Ticket;
  readonly takenAt: number;
  /** They are for the address that sent them. */
  readonly isOwn: boolean;
}

/** What came of a batch: so many messages are done with, and the next may have met an error. */
export interface Outcome {
  readonly batch: Batch;
  readonly done: number;
  readonly error?: DispatchError;
  /** `final` is for an item that cannot be read. */
  readonly verdict?: "failure" | "outage" | "final";
  readonly wasReachable?: boolean;
}

/** Takes a batch from up to `room` lanes that are due and not `busy`, and tells when another will be. */
export async function takeBatches(
  line: Line,
  { entity, address }: EntityKey,
  busy: ReadonlySet<string>,
  room: number,
): Promise<{ batches: Batch[]; next: number }> {
  const batches: Batch[] = [];
  const takenAt = Date.now();
  for (const { lane, due } of await line.lanes(busy.size + room + 1)) {
    if (busy.has(lane)) continue;
    if (due > takenAt) return { batches, next: due };
    if (batches.length >= room) break;
    const ticket = (await line.ticket(lane)) as Ticket;
    const { tried, deliveries = 0, outages, failures } = ticket;
    const waiting = await line.messages(lane, outages || failures ? 1 : longestBatch, batchBytes);
    // Those that were tried long ago must not pass on their age to others.
    const end = waiting.findIndex(({ due, key }, at) => at > 0 && (due > takenAt || (tried && key > tried.through)));
    const messages = end < 0 ? waiting : waiting.slice(0, end);
    const { key, call } = messages.at(-1) as Waiting;
    const isOwn = call.service === entity && call.address === address;
    // Before they leave, since this process may end without hearing the outcome. An address needs no such record
    // of its messages to itself: the commit that applies one removes it.
    if (!isOwn) await line.amend(lane, { deliveries: deliveries + 1, tried: tried ?? { through: key, at: takenAt } });
    batches.push({ lane, messages, ticket, takenAt, isOwn });
  }
  return { batches, next: Infinity };
}

/** Stores an outcome. It tells whether that made a dead letter. */
export async function settle(line: Line, outcome: Outcome, policy: QueuePolicy): Promise<boolean> {
  const { batch, done, error, verdict, wasReachable } = outcome;
  const { lane, messages, takenAt, isOwn } = batch;
  for (const { key } of messages.slice(0, done)) await line.remove(key);
  const key = messages[done]?.key;
  if (key === undefined) return false;

  // What was only about to be tried is now known not to have been.
  const earlier = batch.ticket.tried;
  const hasLeft = error !== undefined && mayHaveRun(error) && !isOwn;
  const tried = earlier ?? (hasLeft ? { through: key, at: takenAt } : undefined);
  const isWaiting = (await line.ticket(lane))?.first === key;
  await line.amend(lane, { tried: isWaiting ? tried : earlier });
  if (!isWaiting) return false;

  const { failures = 0, deliveries = 0, outages = 0, cutOffAt } = done === 0 ? batch.ticket : ({} as Ticket);
  if (!error) return line.amend(lane, { deliveries }).then(() => false);
  await line.setCause(lane, verdict === "outage" ? error : undefined);
  if (verdict === "outage") {
    const { first, max } = policy.backoff;
    const pause = 1 + backoffDelay({ first, max: Math.min(max, longestOutageWait) }, outages);
    await line.amend(lane, {
      due: dueIn(Math.max(pause, askedDelay(error, policy))),
      deliveries: deliveries + Number(hasLeft),
      outages: outages + 1,
      cutOffAt: cutOffAt ?? takenAt,
      wasReachable,
    });
    return false;
  }
  if (verdict === "final" || isDead(error, failures + 1, policy))
    return line.bury(key, failures + 1, error).then(() => true);
  const due = dueIn(retryDelay(error, failures, policy));
  await line.amend(lane, { due, deliveries: deliveries + 1, failures: failures + 1, outages: 0, wasReachable });
  return false;
}
