// An address's outbox, as rows of the collection with the empty name. Each is a record (see store/records.ts):
//   h                        the counts
//   m<lane><time><serial>    a message, with its queue item as the body. A lane is one destination.
//   l<lane>                  how the lane's first message has fared
//   w<time><lane>            when the lane is next due
//   n<name>                  the message that has this name
//   d<serial>                a dead letter, with its item
import { digestOf, randomId, toUtf8 } from "../bytes/index.ts";
import { type DispatchError, isText } from "../core/index.ts";
import type { DeadLetter, QueueStatus } from "../queue/index.ts";
import { joinRecord, type RowBuffer, readRecord, sortable } from "../store/index.ts";

/** When a message leaves, and what it replaces. */
export interface Timing {
  /** As `Date.now()` counts, or 0 for as soon as it can. */
  readonly due: number;
  readonly name?: string | undefined;
}

type Call = NonNullable<DeadLetter["call"]>;

export interface Waiting extends Timing {
  readonly key: string;
  readonly call: Call;
  readonly item: Uint8Array;
}

/** What has become of the tries at a lane's first message. */
interface Tries {
  readonly failures?: number | undefined;
  readonly deliveries?: number | undefined;
  /** Outages in a row, and when they began. */
  readonly outages?: number | undefined;
  readonly cutOffAt?: number | undefined;
  /** Whether the server answered a probe just after the last try. */
  readonly wasReachable?: boolean | undefined;
}

export interface Ticket extends Tries {
  /** The key of the lane's first message. */
  readonly first: string;
  readonly due: number;
  /** The key of its last message without a delay. A clock that is put back must not place a later one ahead of it. */
  readonly last?: string | undefined;
  /** The messages up to this key may have run, at this time or later. */
  readonly tried?: { readonly through: string; readonly at: number } | undefined;
}

interface Counts {
  serial: number;
  waiting: number;
  dead: number;
  outage?: { lane: string; cause: QueueStatus["cause"] } | undefined;
}

const digest = (value: unknown): string => digestOf(toUtf8(JSON.stringify(value)));
const laneLength = 24;
const timeLength = 11;
const laneOf = (key: string): string => key.slice(1, 1 + laneLength);
const timeAt = (key: string, start: number): number => Number.parseInt(key.slice(start, start + timeLength), 36);
const startingWith = (prefix: string) => ({ collection: "", after: prefix, before: `${prefix}~` });

/** One transaction's view of an outbox. Its steps must not overlap, and `finish` ends them. */
export class Line {
  readonly #rows: RowBuffer;
  readonly #owner: string;
  #counts: Counts | undefined;
  #isChanged = false;

  constructor(rows: RowBuffer, owner: string) {
    this.#rows = rows;
    this.#owner = `the outbox of ${owner}`;
  }

  async counts(): Promise<Counts> {
    const isWhole = ({ serial, waiting, dead }: Counts) => [serial, waiting, dead].every(Number.isInteger);
    return (this.#counts ??= (await this.#get("h", isWhole)) ?? { serial: 0, waiting: 0, dead: 0 });
  }

  async add(call: Call, item: Uint8Array, { due, name }: Timing, sentAt: number = Date.now()): Promise<void> {
    if (name !== undefined) await this.cancel(name);
    const counts = await this.counts();
    const lane = digest([call.service, call.address]);
    const ticket = await this.ticket(lane);
    const time = due || Math.max(sentAt, ticket?.last ? timeAt(ticket.last, 1 + laneLength) : 0);
    const key = `m${lane}${sortable(time)}${this.#serial(counts)}`;
    counts.waiting++;
    this.#put(key, { call, due, name }, item);
    if (name !== undefined) this.#put(`n${digest(name)}`, { key });
    const last = due ? ticket?.last : key;
    if (!ticket || key < ticket.first) this.#setTicket(lane, ticket, { first: key, due, last, tried: ticket?.tried });
    else if (!due) this.#setTicket(lane, ticket, { ...ticket, last });
  }

  async cancel(name: string): Promise<void> {
    const named = await this.#get<{ key: string }>(`n${digest(name)}`, ({ key }) => isText(key));
    if (named) await this.remove(named.key);
  }

  /** It gives the message, unless that was gone. */
  async remove(key: string): Promise<Waiting | undefined> {
    const record = await this.#rows.get("", key);
    if (!record) return undefined;
    const message = this.#toWaiting(key, record);
    const counts = await this.counts();
    const lane = laneOf(key);
    const ticket = (await this.ticket(lane)) as Ticket;
    const last = ticket.last === key ? undefined : ticket.last;
    counts.waiting--;
    this.#put(key, undefined);
    if (message.name !== undefined) this.#put(`n${digest(message.name)}`, undefined);
    if (ticket.first !== key) return message;
    if (counts.outage?.lane === lane) counts.outage = undefined;
    const [next] = await this.messages(lane, 1, undefined, key);
    const tried = next && ticket.tried && next.key <= ticket.tried.through ? ticket.tried : undefined;
    this.#setTicket(lane, ticket, next && { first: next.key, due: next.due, last, tried });
    return message;
  }

  /** The first lanes, by when they are due. */
  async lanes(limit: number): Promise<{ lane: string; due: number }[]> {
    const rows = await this.#rows.list({ ...startingWith("w"), limit });
    return rows.map(({ key }) => ({ lane: key.slice(1 + timeLength), due: timeAt(key, 1) }));
  }

  async messages(lane: string, limit: number, maxBytes?: number, after = `m${lane}`): Promise<Waiting[]> {
    const rows = await this.#rows.list({ ...startingWith(`m${lane}`), after, limit, maxBytes });
    return rows.map(({ key, record }) => this.#toWaiting(key, record));
  }

  ticket(lane: string): Promise<Ticket | undefined> {
    return this.#get<Ticket>(`l${lane}`, ({ first, due }) => isText(first) && Number.isInteger(due));
  }

  async amend(lane: string, changes: Partial<Ticket>): Promise<void> {
    const ticket = await this.ticket(lane);
    if (ticket) this.#setTicket(lane, ticket, { ...ticket, ...changes });
  }

  /** Says which outage a lane waits out, or that it waits out none. */
  async setCause(lane: string, error: DispatchError | undefined): Promise<void> {
    const counts = await this.counts();
    if (error) counts.outage = { lane, cause: summaryOf(error) };
    else if (counts.outage?.lane === lane) counts.outage = undefined;
  }

  async bury(key: string, attempts: number, error: DispatchError): Promise<void> {
    const message = await this.remove(key);
    if (!message) return;
    const counts = await this.counts();
    counts.dead++;
    this.#put(
      `d${this.#serial(counts)}`,
      { call: message.call, attempts, error: summaryOf(error), at: Date.now() },
      message.item,
    );
  }

  /** The oldest first, after the one with this id. */
  async deadLetters(limit: number, maxBytes: number, after = ""): Promise<DeadLetter[]> {
    const rows = await this.#rows.list({ ...startingWith("d"), after: `d${after}`, limit, maxBytes });
    return rows.map(({ key, record }) => this.#toLetter(key, record));
  }

  /** Removes a dead letter, and gives it. */
  async exhume(id: string): Promise<DeadLetter | undefined> {
    const record = /^[0-9a-z]{1,64}$/.test(id) && (await this.#rows.get("", `d${id}`));
    if (!record) return undefined;
    (await this.counts()).dead--;
    this.#put(`d${id}`, undefined);
    return this.#toLetter(`d${id}`, record);
  }

  /** When the outbox is next due, if anything in it has changed. */
  async finish(): Promise<number | undefined> {
    if (!this.#isChanged) return undefined;
    const counts = this.#counts;
    if (counts) this.#put("h", counts.waiting + counts.dead > 0 ? counts : undefined);
    return (await this.lanes(1))[0]?.due ?? Infinity;
  }

  /** The count starts again once the outbox is empty, so chance keeps a key from naming two messages in turn. */
  #serial(counts: Counts): string {
    return sortable(counts.serial++) + randomId().slice(0, 8);
  }

  #setTicket(lane: string, old: Ticket | undefined, ticket: Ticket | undefined): void {
    this.#put(`l${lane}`, ticket);
    if (old?.due === ticket?.due) return;
    if (old) this.#put(`w${sortable(old.due)}${lane}`, undefined);
    if (ticket) this.#put(`w${sortable(ticket.due)}${lane}`, {});
  }

  #toWaiting(key: string, record: Uint8Array): Waiting {
    const isWhole = ({ due, call }: Waiting) => Number.isInteger(due) && isText(call?.service);
    const { head, body } = readRecord(record, this.#owner, isWhole);
    return { key, call: head.call, due: head.due, name: head.name, item: body };
  }

  #toLetter(key: string, record: Uint8Array): DeadLetter {
    const { head, body } = readRecord<DeadLetter>(record, this.#owner, ({ call }) => isText(call?.service));
    const { service, procedure, address } = head.call as Call;
    const { attempts, error, at } = head;
    return { id: key.slice(1), call: { service, procedure, address }, attempts, error, at, bytes: body.slice() };
  }

  async #get<Head>(key: string, isWhole: (head: Head) => boolean): Promise<Head | undefined> {
    const record = await this.#rows.get("", key);
    return record && readRecord(record, this.#owner, isWhole).head;
  }

  #put(key: string, head: object | undefined, body?: Uint8Array): void {
    this.#isChanged = true;
    this.#rows.set("", key, head && joinRecord(head, body));
  }
}

function summaryOf({ code, message }: DispatchError): DeadLetter["error"] {
  return { code, message: message.slice(0, 2000) };
}
