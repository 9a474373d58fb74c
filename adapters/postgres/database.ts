import { outcomeUnknown } from "../../src/core/index.ts";
import { causeOf, notApplied, stateOf } from "./errors.ts";
import type { Place } from "./names.ts";
import type { PostgresPool } from "./pool.ts";
import { openSchema } from "./schema.ts";
import { ask, ignore, type PoolClient, type Row, within } from "./statement.ts";

/** Gives the user's pool, or one that the store has made and so must end. */
export interface PoolSource {
  get(): Promise<PostgresPool>;
  end?(): Promise<void>;
}

interface RunOptions {
  /** If its connection is lost, nobody knows whether it was applied. */
  readonly isCommit?: boolean;
  /** It may take ten times as long. */
  readonly isHeavy?: boolean;
}

/** A serialization failure or a deadlock, which PostgreSQL asks its clients to try again. */
const transient = ["40001", "40P01"];
/** One of our tables or functions has gone. */
const missing = ["42P01", "42883"];

/** Runs single statements on the pool. No connection is held between two, so a pool of one serves any number of calls. */
export class Database {
  readonly source: PoolSource;
  readonly timeout: number;
  #place: Promise<Place> | undefined;

  constructor(source: PoolSource, timeout: number) {
    this.source = source;
    this.timeout = timeout;
  }

  /** Makes sure of the tables, once. */
  open(): Promise<Place> {
    return (this.#place ??= openSchema((text) => this.#run(text, [])).catch((error: unknown) => {
      this.#place = undefined;
      throw error;
    }));
  }

  /** The error to give for a statement that changed nothing. A later release may have migrated the tables. */
  async explain(error: unknown): Promise<unknown> {
    if (!missing.includes(stateOf(error))) return error;
    this.#place = undefined;
    return this.open().then(
      () => error,
      (refusal: unknown) => refusal,
    );
  }

  /** Runs a statement on the store's tables. It fails with a DispatchError. */
  async query(statement: (place: Place) => [text: string, values: unknown[]], options?: RunOptions): Promise<Row[]> {
    let place: Place | undefined;
    try {
      place = await this.open();
      return await this.#run(...statement(place), options);
    } catch (error) {
      throw notApplied(place ? await this.explain(error) : error);
    }
  }

  async #run(text: string, values: unknown[], { isCommit, isHeavy }: RunOptions = {}): Promise<Row[]> {
    const client = await this.#checkOut();
    let isSound = true;
    client.on("error", ignore);
    try {
      for (let attempt = 1; ; attempt++) {
        try {
          return await ask(client, this.timeout * (isHeavy ? 10 : 1), text, values);
        } catch (error) {
          isSound = stateOf(error) !== "" && (await this.#answers(client));
          if (!isSound && isCommit) throw outcomeUnknown(`PostgreSQL was lost in a commit (${causeOf(error)})`, error);
          if (!isSound || !transient.includes(stateOf(error)) || attempt === 10) throw error;
        }
      }
    } finally {
      client.release(!isSound);
      client.off("error", ignore);
    }
  }

  /** An error that ends its connection may come after the commit. Its severity would tell, but that is translated. */
  #answers(client: PoolClient): Promise<boolean> {
    return ask(client, this.timeout, "SELECT").then(
      () => true,
      () => false,
    );
  }

  async #checkOut(): Promise<PoolClient> {
    const pool = await this.source.get();
    // With no listener, the loss of an idle connection would end the process.
    pool.off("error", ignore);
    pool.on("error", ignore);
    const client = pool.connect();
    return within(this.timeout, "connection", client).catch((error: unknown) => {
      client.then((late) => late.release(), ignore);
      throw error;
    });
  }
}
