import { setImmediate as nextTurn } from "node:timers/promises";
import type { DispatchError } from "../../src/core/index.ts";
import type { EntityCommit, EntityKey } from "../../src/store/index.ts";
import { applyCommit } from "./commit.ts";
import type { Database } from "./database.ts";
import type { OtherWriters } from "./other-writers.ts";
import type { Pruner } from "./pruner.ts";

type Outcome = ReturnType<typeof applyCommit>;

interface Waiting {
  readonly key: EntityKey;
  readonly commit: EntityCommit;
  resolve(outcome: Outcome): void;
  reject(error: unknown): void;
}

/** Writes the commits of one turn of the event loop in one transaction, so that they wait for the disk once. */
export class Writer {
  readonly #database: Database;
  readonly #others: OtherWriters;
  readonly #pruner: Pruner;
  #waiting: Waiting[] = [];
  #writing: Promise<void> | undefined;

  constructor(database: Database, others: OtherWriters, pruner: Pruner) {
    this.#database = database;
    this.#others = others;
    this.#pruner = pruner;
  }

  commit(key: EntityKey, commit: EntityCommit): Promise<Outcome> {
    return new Promise((resolve, reject) => {
      this.#waiting.push({ key, commit, resolve, reject });
      this.#wake();
    });
  }

  /** Waits for the commits that were asked for, and leaves the rest of the pruning for later ones. */
  async finish(): Promise<void> {
    while (this.#writing) await this.#writing;
    this.#pruner.stop();
  }

  readonly #wake = (): void => {
    this.#writing ??= this.#drain();
  };

  async #drain(): Promise<void> {
    do {
      await nextTurn();
      const group = this.#waiting.splice(0);
      if (group.length === 0 || (await this.#write(group))) await this.#pruner.step(this.#wake);
    } while (this.#waiting.length > 0);
    this.#writing = undefined;
  }

  /** Settles each commit, and tells whether the database was free. */
  async #write(group: readonly Waiting[]): Promise<boolean> {
    try {
      const outcomes = await this.#others.announce((connection, write) =>
        group.map(({ key, commit }) => applyCommit(connection, key, commit, write)),
      );
      for (const [at, outcome] of outcomes.entries()) group[at]?.resolve(outcome);
      if (group.some(({ commit }) => commit.clearsRows)) this.#pruner.hurry();
      return true;
    } catch (error) {
      const { reason } = error as DispatchError;
      const isBusy = reason === "store-busy";
      if (isBusy || group.length === 1) for (const { reject } of group) reject(error);
      // One that does not fit, or that meets a damaged page, must not fail the others.
      else for (const one of group) await this.#write([one]);
      if (reason === "store-full") await this.#makeRoom();
      return !isBusy;
    }
  }

  /** Once the log has been copied into the database, the next write starts it afresh and needs no new space. */
  async #makeRoom(): Promise<void> {
    await this.#database.read((connection) => connection.get("PRAGMA wal_checkpoint(PASSIVE)")).catch(() => {});
    this.#pruner.hurry();
  }
}
