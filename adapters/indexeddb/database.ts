import { DispatchError, messageOf } from "../../src/core/index.ts";

/** How writes reach the disk. */
export interface IndexedDbOptions {
  /** `strict`, the default, waits for the disk. `relaxed` is faster, and may lose the last writes in a power cut. */
  durability?: "strict" | "relaxed" | undefined;
}

/** The database's version is its format's. */
const format = 1;

/** A write that `add` refused because its key is taken. */
export class KeyTaken extends Error {}

/** @internal */
type ResultOf<Request> = Request extends IDBRequest<infer T> ? T : undefined;
/** @internal */
type Results<Requests> = { [At in keyof Requests]: ResultOf<Requests[At]> };

/**
 * A database that is opened on first use, and again after the browser or another tab closed it. Each transaction makes
 * all its requests at once. None waits for another's result, so a tab that freezes midway holds up no other tab.
 * One that a debugger stops while it issues a transaction does: outside Chromium, until that transaction has finished.
 * @internal Node has no IndexedDB types.
 */
export class Database {
  /** Counts the connections that have ended. The site's data may have been cleared between two eras. */
  era = 0;
  /** When the browser or another tab last took the database away, as `Date.now()` counts. */
  takenAt = 0;
  readonly #name: string;
  readonly #create: (database: IDBDatabase) => void;
  readonly #durability: "strict" | "relaxed";
  #connection: Promise<IDBDatabase> | undefined;

  constructor(name: string, create: (database: IDBDatabase) => void, options: IndexedDbOptions) {
    this.#name = name;
    this.#create = create;
    this.#durability = options.durability ?? "strict";
  }

  #open(): Promise<IDBDatabase> {
    const opening = new Promise<IDBDatabase>((resolve, reject) => {
      if (!globalThis.indexedDB) throw new Error("this runtime has no IndexedDB");
      const request = indexedDB.open(this.#name, format);
      request.onupgradeneeded = () => this.#create(request.result);
      request.onerror = () => reject(request.error);
      request.onsuccess = () => {
        const database = request.result;
        database.onclose = database.onversionchange = () => {
          this.takenAt = Date.now();
          this.#drop(opening);
        };
        resolve(database);
      };
    });
    return opening;
  }

  #drop(connection: Promise<IDBDatabase>): void {
    connection.then(
      (database) => database.close(),
      () => {},
    );
    if (this.#connection !== connection) return;
    this.#connection = undefined;
    this.era++;
  }

  /** The results of the requests that `issue` makes. `isFirst`: its caller has read nothing that a clearing could outdate. */
  async read<const Requests extends readonly (IDBRequest | undefined)[]>(
    stores: string[],
    issue: (transaction: IDBTransaction) => Requests,
    isFirst = false,
  ): Promise<Results<Requests>> {
    const requests = await this.#run(stores, "readonly", issue, isFirst);
    const results = Promise.all(requests.map((request) => request && resultOf(request)));
    return results.catch((error) => Promise.reject(this.#explain(error))) as Promise<Results<Requests>>;
  }

  /** With `era`, it fails unless that one lasts: a key that was read before the data was cleared now names another row. */
  write(stores: string[], issue: (transaction: IDBTransaction) => void, era?: number): Promise<void> {
    return this.#run(stores, "readwrite", (transaction) => {
      if (era !== undefined && era !== this.era)
        throw new DispatchError("unavailable", `${this.#name} was cleared or opened again meanwhile`);
      issue(transaction);
    });
  }

  async #run<T>(
    stores: string[],
    mode: IDBTransactionMode,
    issue: (transaction: IDBTransaction) => T,
    isFirst = false,
    mayReopen = true,
  ): Promise<T> {
    this.#connection ??= this.#open();
    const connection = this.#connection;
    try {
      const database = await connection;
      return await new Promise((resolve, reject) => {
        const transaction = database.transaction(stores, mode, { durability: this.#durability });
        mayReopen = false;
        transaction.onabort = () => reject(transaction.error ?? new Error("the transaction was aborted"));
        try {
          const result = issue(transaction);
          transaction.oncomplete = () => resolve(result);
          // Only Chromium is known to abort an explicit commit whichever of its requests fails.
          if ("userAgentData" in navigator) transaction.commit();
        } catch (error) {
          reject(error);
          transaction.abort();
        }
      });
    } catch (cause) {
      if (cause instanceof DispatchError) throw cause;
      const { name } = Object(cause) as Partial<DOMException>;
      // The connection may be what is broken.
      if (name !== "ConstraintError" && name !== "QuotaExceededError") this.#drop(connection);
      // It was closed and this tab has not been told yet, or a clearing that was under way aborted its opening.
      if (mayReopen && (name === "InvalidStateError" || name === "AbortError" || name === "UnknownError")) {
        if (!isFirst) this.takenAt = Date.now();
        return this.#run(stores, mode, issue, isFirst, false);
      }
      throw this.#explain(cause);
    }
  }

  #explain(cause: unknown): Error {
    const { name } = Object(cause) as Partial<DOMException>;
    if (name === "ConstraintError") return new KeyTaken();
    if (name === "QuotaExceededError")
      return new DispatchError(
        "resource-exhausted",
        `the browser's storage is full, so nothing was written to ${this.#name}`,
        { cause },
      );
    if (name === "VersionError")
      return new DispatchError(
        "failed-precondition",
        `${this.#name} was written by a later release of isodispatch; reload to update`,
        { cause },
      );
    // Chromium's word for a large value whose file is gone for good.
    const code = name === "NotReadableError" ? "data-loss" : "unavailable";
    return new DispatchError(code, `IndexedDB failed on ${this.#name}: ${messageOf(cause)}`, { cause });
  }
}

/** Chromium keeps a value of over 64 KB in a file of its own, and may still be reading that after the commit. */
function resultOf(request: IDBRequest): unknown {
  if (request.readyState === "done") return request.result;
  return new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });
}
