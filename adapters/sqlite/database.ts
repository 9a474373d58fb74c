import { mkdirSync, realpathSync, statSync } from "node:fs";
import { basename, dirname, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Connection } from "./connection.ts";
import { explain, isBusy, isReadOnly, lost } from "./errors.ts";
import { checkVersion, createSchema, hasSchema } from "./schema.ts";

/** How long another connection may keep the database locked. */
const patience = 5000;
/** One huge commit should not leave a huge log for good. */
const keptLogBytes = 16 * 2 ** 20;

const inodeOf = (path: string): bigint | undefined => statSync(path, { bigint: true, throwIfNoEntry: false })?.ino;

/** A database that is opened on first use, and again after it was closed. */
export class Database {
  readonly #isInMemory: boolean;
  readonly #isStrict: boolean;
  #path: string;
  #connection: Connection | undefined;
  /** SQLite goes on writing to files that were deleted, and those commits would vanish with the process. */
  #files: { path: string; inode: bigint | undefined }[] = [];

  constructor(path: string, isStrict: boolean) {
    this.#isInMemory = path === ":memory:";
    this.#path = path;
    this.#isStrict = isStrict;
  }

  get isOpen(): boolean {
    return this.#connection !== undefined;
  }

  /** `work` runs again while the database is locked. */
  read<T>(work: (connection: Connection) => T): Promise<T> {
    return this.#use((connection) => {
      checkVersion(connection);
      return work(connection);
    });
  }

  /** Likewise, in one transaction. A later release may migrate the tables at any time, so each checks their version. */
  write<T>(work: (connection: Connection) => T): Promise<T> {
    return this.#use((connection) =>
      connection.transact(() => {
        checkVersion(connection);
        return work(connection);
      }),
    );
  }

  /** A database in memory stays open, since closing it would empty it. */
  close(): void {
    if (this.#isInMemory) return;
    this.#disconnect();
    this.#files = [];
  }

  async #use<T>(work: (connection: Connection) => T): Promise<T> {
    for (const start = performance.now(); ; ) {
      try {
        if (this.#files.some(({ path, inode }) => inodeOf(path) !== inode)) throw lost(basename(this.#path));
        return work((this.#connection ??= this.#open()));
      } catch (error) {
        // Only a new connection finds out that the file has become writable.
        if (isReadOnly(error)) this.#disconnect();
        const waited = performance.now() - start;
        if (!isBusy(error) || waited > patience) throw explain(error, basename(this.#path));
        // SQLite keeps no queue, so a busy writer's short pauses are found only by asking often.
        await sleep(1 + Math.random() * Math.min(waited / 50, 10));
      }
    }
  }

  #open(): Connection {
    const connection = new Connection(() => this.#locate());
    try {
      connection.get("PRAGMA busy_timeout = 0");
      // First, so that a database of a later release is not touched.
      const isMade = hasSchema(connection);
      connection.get("PRAGMA journal_mode = WAL");
      connection.get(`PRAGMA journal_size_limit = ${keptLogBytes}`);
      connection.get(`PRAGMA synchronous = ${this.#isStrict ? "FULL" : "NORMAL"}`);
      // On macOS a plain fsync does not reach the disk.
      connection.get("PRAGMA fullfsync = ON");
      if (!isMade) createSchema(connection);
      // A read makes the log, if the change of mode has not.
      checkVersion(connection);
      if (!this.#isInMemory) {
        const file = realpathSync(this.#path);
        this.#files = [file, `${file}-wal`].map((path) => ({ path, inode: inodeOf(path) }));
      }
      return connection;
    } catch (error) {
      connection.close();
      throw error;
    }
  }

  #locate(): string {
    if (this.#isInMemory) return this.#path;
    // Kept, so that a change of the working directory does not move the store.
    this.#path = resolve(this.#path);
    mkdirSync(dirname(this.#path), { recursive: true });
    return this.#path;
  }

  #disconnect(): void {
    this.#connection?.close();
    this.#connection = undefined;
    // The log goes with the last connection.
    this.#files = this.#files.slice(0, 1);
  }
}
