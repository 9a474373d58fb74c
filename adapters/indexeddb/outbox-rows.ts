import type { DispatchError } from "../../src/core/index.ts";
import type { DeadLetter, QueueStatus } from "../../src/queue/index.ts";
import { Database, type IndexedDbOptions } from "./database.ts";

/** A waiting message, apart from its bytes so that the whole line is cheap to read. */
export interface Ticket {
  /** Its place in the line, which the database gives. */
  place?: number;
  /** The key of its bytes. */
  id: string;
  /** Messages of one lane go out in order. */
  lane: string;
  call: DeadLetter["call"];
  /** Deliveries that ended, and those of them that count towards the limit. */
  deliveries: number;
  failures: number;
  /** Not before this time. */
  due: number;
  /** When it was first tried in a way that may have run. A row may lack this and what follows. */
  triedAt?: number | undefined;
  /** The outage whose Retry-After set `due`, for the other tabs to show. */
  cause?: QueueStatus["cause"];
  /** That outage was a proxy's, so the other lanes wait too. */
  holdsAll?: boolean | undefined;
}

/** Where to find a ticket, for as long as the database's era lasts. */
export interface Stub {
  readonly place: number;
  readonly id: string;
  readonly lane: string;
  readonly era: number;
}

type Grave = Omit<DeadLetter, "bytes"> & Pick<Ticket, "lane" | "triedAt"> & { reason?: string };
type Failure = DeadLetter["error"] & { reason: string | undefined };

export function errorOf({ error, reason }: Grave): Failure {
  return { ...error, reason };
}

const oldestFirst = (a: Grave, b: Grave): number => a.at - b.at;

function create(database: IDBDatabase): void {
  const line = database.createObjectStore("line", { keyPath: "place", autoIncrement: true });
  // Places begin at the time, since a tab of the first release would take one from before a clearing for a new one.
  const start = Date.now() * 1000;
  line.add({ place: start });
  line.delete(start);
  // A ticket's id to its item (see src/queue/item.ts)
  database.createObjectStore("items");
  database.createObjectStore("dead", { keyPath: "id" });
}

const stores = ["line", "items", "dead"];

/** What an outbox keeps, in the database `isodispatch-outbox:<name>`. Each change is one transaction. */
export class OutboxRows {
  readonly #database: Database;
  /** No more than `count` tickets wait at places up to `place`. */
  #seen = { place: 0, count: 0, era: 0 };

  constructor(name: string, options: IndexedDbOptions) {
    this.#database = new Database(`isodispatch-outbox:${name}`, create, options);
  }

  get era(): number {
    return this.#database.era;
  }

  async #read<T>(store: string, request: (store: IDBObjectStore) => IDBRequest<T>): Promise<T> {
    return (await this.#database.read([store], (transaction) => [request(transaction.objectStore(store))]))[0] as T;
  }

  #write(
    issue: (line: IDBObjectStore, items: IDBObjectStore, dead: IDBObjectStore) => void,
    era?: number,
  ): Promise<void> {
    return this.#database.write(
      stores,
      (transaction) =>
        issue(transaction.objectStore("line"), transaction.objectStore("items"), transaction.objectStore("dead")),
      era,
    );
  }

  /** This visits every row. */
  count(store: "line" | "dead"): Promise<number> {
    return this.#read(store, (rows) => rows.count());
  }

  /** Whether `most` tickets wait. It reads only the new ones, until there may be that many. */
  async isFull(most: number): Promise<boolean> {
    const { place, count, era } = this.#seen;
    const places = await this.#read("line", (line) => line.getAllKeys(IDBKeyRange.lowerBound(place, true)));
    const isExact = place === 0;
    this.#seen = { place: (places.at(-1) as number | undefined) ?? place, count: count + places.length, era: this.era };
    if (isExact || (era === this.era && this.#seen.count < most)) return this.#seen.count >= most;
    this.#seen = { place: 0, count: 0, era };
    return this.isFull(most);
  }

  /** The tickets behind a place, in order. */
  async after(place: number): Promise<Stub[]> {
    let era = 0;
    const tickets: Ticket[] = await this.#read("line", (line) => {
      era = this.era;
      return line.getAll(IDBKeyRange.lowerBound(place, true));
    });
    return tickets.map(({ place, id, lane }) => ({ place: place as number, id, lane, era }));
  }

  /** The ticket as it is now, unless another tab has taken it from the line. */
  async ticket({ place, id }: Stub): Promise<Ticket | undefined> {
    const ticket: Ticket | undefined = await this.#read("line", (line) => line.get(place));
    return ticket?.id === id ? ticket : undefined;
  }

  item(id: string): Promise<Uint8Array | undefined> {
    return this.#read("items", (items) => items.get(id));
  }

  add(ticket: Ticket, item: Uint8Array): Promise<void> {
    return this.#write((line, items) => {
      items.add(item, ticket.id);
      line.add(ticket);
    });
  }

  update({ era }: Stub, ticket: Ticket): Promise<void> {
    return this.#write((line) => line.put(ticket), era);
  }

  remove({ place, id, era }: Stub): Promise<void> {
    return this.#write((line, items) => {
      line.delete(place);
      items.delete(id);
    }, era);
  }

  bury({ place, era }: Stub, ticket: Ticket, { code, message, reason }: DispatchError): Promise<void> {
    const { id, lane, call, failures } = ticket;
    // To replay a message that was too old is to say that it was never applied.
    const triedAt = reason === "id-expired" ? undefined : ticket.triedAt;
    const grave: Grave = { id, lane, call, attempts: failures, error: { code, message }, at: Date.now(), triedAt };
    if (reason !== undefined) grave.reason = reason;
    return this.#write((line, _, dead) => {
      line.delete(place);
      dead.put(grave);
    }, era);
  }

  /** Oldest first. With `ids`, only those. */
  async graves(ids?: readonly string[]): Promise<Grave[]> {
    const wanted = ids && new Set(ids);
    const all: Grave[] = await this.#read("dead", (dead) => dead.getAll());
    return all.filter(({ id }) => wanted?.has(id) ?? true).sort(oldestFirst);
  }

  /** The line and the graves at one moment, each oldest first. */
  async all(): Promise<[Ticket[], Grave[]]> {
    const [tickets, graves] = await this.#database.read(["line", "dead"], (transaction) => [
      transaction.objectStore("line").getAll() as IDBRequest<Ticket[]>,
      transaction.objectStore("dead").getAll() as IDBRequest<Grave[]>,
    ]);
    return [tickets, graves.sort(oldestFirst)];
  }

  /** Every stored message's id, with its error if it is dead. */
  async errorsById(): Promise<Map<string, Failure | undefined>> {
    const [ids, graves] = await this.#database.read(["items", "dead"], (transaction) => [
      transaction.objectStore("items").getAllKeys() as IDBRequest<string[]>,
      transaction.objectStore("dead").getAll() as IDBRequest<Grave[]>,
    ]);
    const errors = new Map<string, Failure | undefined>(ids.map((id) => [id, undefined]));
    for (const grave of graves) errors.set(grave.id, errorOf(grave));
    return errors;
  }

  revive(graves: readonly Grave[]): Promise<void> {
    return this.#write((line, _, dead) => {
      for (const { id, lane, call, triedAt } of graves) {
        dead.delete(id);
        line.add({ id, lane, call, deliveries: 0, failures: 0, due: 0, triedAt } satisfies Ticket);
      }
    });
  }

  erase(graves: readonly Grave[]): Promise<void> {
    return this.#write((_, items, dead) => {
      for (const { id } of graves) {
        dead.delete(id);
        items.delete(id);
      }
    });
  }
}
