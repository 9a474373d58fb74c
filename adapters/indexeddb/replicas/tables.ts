// The database `isodispatch-replicas:<name>`:
//   line    each call without its argument, by its place. This is the one order that all tabs share.
//   bodies  each call's argument, by its id
//   states  what the home has confirmed, by [entity, address]
//   marks   which calls that state includes, and its size, likewise
//   fences  who may write: the storage's generation, and the leader of each address. A unique index refuses any other.
import { randomId } from "../../../src/bytes/index.ts";
import { DispatchError } from "../../../src/core/index.ts";
import type { Call } from "../../replica/copy.ts";
import { Database, type IndexedDbOptions } from "../database.ts";
import {
  type Moment,
  type PackedBody,
  type PackedHead,
  packBody,
  packHead,
  unpackBody,
  unpackCall,
} from "./packing.ts";

export type Key = [entity: string, address: string];

export interface Ticket extends PackedHead {
  readonly place: number;
  readonly key: Key;
  /** It stays for a while, for the tab that made the call and has slept through its refusal. */
  readonly isDismissed?: boolean | undefined;
}

export interface Mark extends Moment {
  readonly key: Key;
  readonly version: string;
  readonly revision?: number | undefined;
  readonly bytes: number;
  /** The state includes every other call up to `seen`. */
  readonly waiting: readonly string[];
}

/** A call as it stands in the line. */
export interface Placed {
  readonly place: number;
  readonly call: Call;
}

const names = ["line", "bodies", "states", "marks", "fences"] as const;
const keepDismissed = 7 * 86_400_000;

/** @internal */
export type Stores = Record<(typeof names)[number], IDBObjectStore>;

function create(database: IDBDatabase): void {
  const line = database.createObjectStore("line", { keyPath: "place", autoIncrement: true });
  // Places go on rising after the site's data is cleared.
  const start = Date.now() * 1000;
  line.add({ place: start });
  line.delete(start);
  for (const name of ["bodies", "states", "marks"]) database.createObjectStore(name);
  database.createObjectStore("fences").createIndex("of", "of", { unique: true });
}

function storesOf(transaction: IDBTransaction): Stores {
  return Object.fromEntries(names.map((name) => [name, transaction.objectStore(name)])) as Stores;
}

const fencesOf = (of: string): IDBKeyRange => IDBKeyRange.bound([of], [of, []]);

/** @internal This aborts the transaction if another holds the fence. */
export function passFence({ fences }: Stores, of: Key | "", holder: string): void {
  fences.put({ of: JSON.stringify(of), holder }, [JSON.stringify(of), holder]);
}

function takeFence(stores: Stores, of: Key | "", holder: string): void {
  stores.fences.delete(fencesOf(JSON.stringify(of)));
  passFence(stores, of, holder);
}

/** @internal */
export class Tables {
  readonly database: Database;

  constructor(name: string, options: IndexedDbOptions) {
    this.database = new Database(`isodispatch-replicas:${name}`, create, options);
  }

  #read<const Requests extends readonly (IDBRequest | undefined)[]>(issue: (stores: Stores) => Requests) {
    return this.database.read([...names], (transaction) => issue(storesOf(transaction)));
  }

  /** It throws `KeyTaken` if the storage has been cleared since that generation. */
  write(generation: string, issue: (stores: Stores) => void): Promise<void> {
    return this.database.write([...names], (transaction) => {
      const stores = storesOf(transaction);
      passFence(stores, "", generation);
      issue(stores);
    });
  }

  async generation(): Promise<string> {
    const [fence] = await this.#read(({ fences }) => [fences.get(fencesOf('""'))]);
    return fence?.holder ?? "";
  }

  clear(): Promise<void> {
    return this.database.write([...names], (transaction) => {
      const stores = storesOf(transaction);
      for (const name of names) stores[name].clear();
      passFence(stores, "", randomId());
    });
  }

  /** Gives the call's place. */
  async append(generation: string, key: Key, call: Call): Promise<number> {
    let added: IDBRequest | undefined;
    await this.write(generation, ({ line, bodies }) => {
      bodies.put(packBody(call.body), call.id);
      added = line.add({ ...packHead(call), key });
    });
    return added?.result;
  }

  /** Shuts out the address's last leader. It gives a place after those of all calls so far. */
  async lead(generation: string, key: Key, term: string): Promise<number> {
    let added: IDBRequest | undefined;
    await this.write(generation, (stores) => {
      takeFence(stores, key, term);
      added = stores.line.add({ key, id: "", isDismissed: true });
    });
    return added?.result;
  }

  /** Whether another term has begun for the address. */
  async isReplaced(key: Key, term: string): Promise<boolean> {
    const [fence] = await this.#read(({ fences }) => [fences.get(fencesOf(JSON.stringify(key)))]);
    return fence !== undefined && fence.holder !== term;
  }

  async cached(key: Key): Promise<[Mark | undefined, PackedBody | undefined]> {
    const [mark] = await this.#read(({ marks }) => [marks.get(key)]);
    const lost = (error: unknown) =>
      error instanceof DispatchError && error.code === "data-loss" ? [] : Promise.reject(error);
    const [state] = await this.#read(({ states }) => [states.get(key)]).catch(lost);
    return [mark, state];
  }

  async #tickets(after: number): Promise<Ticket[]> {
    return (await this.#read(({ line }) => [line.getAll(IDBKeyRange.lowerBound(after, true))]))[0];
  }

  async ticketAt(place: number): Promise<Ticket | undefined> {
    return (await this.#read(({ line }) => [line.get(place)]))[0];
  }

  /** An address's calls after a place. One whose argument the browser has lost is a refusal. */
  async callsAfter([entity, address]: Key, place: number): Promise<Placed[]> {
    const all = await this.#tickets(place);
    const tickets = all.filter(({ key, isDismissed }) => key[0] === entity && key[1] === address && !isDismissed);
    const read = async (some: Ticket[]): Promise<Placed[]> => {
      let found: (PackedBody | undefined)[] = [];
      try {
        if (some.length) found = await this.#read(({ bodies }) => some.map(({ id }) => bodies.get(id)));
      } catch (error) {
        if (!(error instanceof DispatchError && error.code === "data-loss")) throw error;
        if (some.length > 1) return (await Promise.all(some.map((ticket) => read([ticket])))).flat();
      }
      return some.map((ticket, at) => {
        const call = unpackCall(ticket, unpackBody(found[at] ?? { data: "" }));
        if (found[at] || call.reply || call.error) return { place: ticket.place, call };
        const error = new DispatchError("data-loss", "the browser has lost this call's argument");
        return { place: ticket.place, call: { ...call, error } };
      });
    };
    return read(tickets);
  }

  /** The addresses whose calls wait. It also removes the calls that were dismissed long ago. */
  async waitingAddresses(generation: string, entity: string): Promise<Set<string>> {
    const tickets = await this.#tickets(0);
    const old = tickets.filter(({ isDismissed, triedAt = 0 }) => isDismissed && triedAt < Date.now() - keepDismissed);
    if (old.length) await this.write(generation, ({ line }) => void old.map(({ place }) => line.delete(place)));
    const waiting = tickets.filter(({ key, error, isDismissed }) => key[0] === entity && !error && !isDismissed);
    return new Set(waiting.map(({ key }) => key[1]));
  }

  /** Drops the states that changed longest ago, until the rest fit. */
  async trim(generation: string, maxBytes: number): Promise<void> {
    const [marks] = (await this.#read(({ marks }) => [marks.getAll()])) as [Mark[]];
    let bytes = 0;
    const over = marks.sort((a, b) => b.time - a.time).filter((mark) => (bytes += mark.bytes) > maxBytes);
    if (over.length === 0) return;
    await this.write(generation, ({ marks, states, fences }) => {
      for (const { key } of over) {
        marks.delete(key);
        states.delete(key);
        fences.delete(fencesOf(JSON.stringify(key)));
      }
    });
  }
}
