import { fileURLToPath } from "node:url";
import { Host } from "./host.ts";
import { loader } from "./load.ts";
import type { World } from "./world.ts";

const loadIndexedDb = await loader(fileURLToPath(import.meta.resolve("fake-indexeddb")));

/** An IndexedDB that outlasts its hosts. A transaction takes effect at once, and its host hears of that later. */
export class Disk {
  /** Transactions are numbered as they end. This is the one whose end is being told. */
  current = 0;
  /** Hears of each argument that a replica's storage has written, even if its host never does. */
  onStored: ((body: { data: string }) => void) | undefined;
  readonly #library;
  readonly #factory: IDBFactory;
  readonly #connections = new Set<IDBDatabase>();
  #ended = 0;

  constructor(world: World) {
    const host = new Host(world, "disk");
    const globals = { ...host.globals(), setImmediate: (task) => host.after(0, task) };
    this.#library = loadIndexedDb(globals, world.disks++);
    this.#factory = new this.#library.IDBFactory();
  }

  /** As when a site's data is cleared: each connection is closed by force, and its host hears of that later. */
  clear(): void {
    for (const database of this.#connections) {
      this.#library.forceCloseDatabase(database);
      this.#factory.deleteDatabase(database.name);
    }
    this.#connections.clear();
  }

  #report(transaction): void {
    const table = transaction.objectStore("bodies");
    const put = table.put.bind(table);
    table.put = (value, key) => {
      transaction.addEventListener("complete", () => this.onStored(value));
      return put(value, key);
    };
  }

  globalsOf(host: Host) {
    const inbox = host.inbox();
    /** Takes over `on<type>`, so that a frozen or dead host is not called. */
    const relay = (target, types: string[]) => {
      for (const type of types) {
        let listener: () => void;
        Object.defineProperty(target, `on${type}`, { get: () => null, set: (given) => (listener = given) });
        target.addEventListener(type, () => {
          const number = ++this.#ended;
          inbox(() => {
            this.current = number;
            listener?.();
          });
        });
      }
      return target;
    };
    const equip = (database): void => {
      this.#connections.add(relay(database, ["close"]));
      const begin = database.transaction.bind(database);
      database.transaction = (stores, mode, options) => {
        const transaction = relay(begin(stores, mode, options), ["complete", "abort"]);
        if (mode === "readwrite" && this.onStored) this.#report(transaction);
        if (mode === "readwrite" && host.world.strikes("failed write", 0.05))
          queueMicrotask(() => transaction._state === "finished" || transaction.abort());
        return transaction;
      };
    };
    const open = (name: string, version: number) => {
      const request = this.#factory.open(name, version);
      request.addEventListener("success", () => equip(request.result));
      return relay(request, ["success"]);
    };
    return { indexedDB: { open }, IDBKeyRange: this.#library.IDBKeyRange };
  }
}
