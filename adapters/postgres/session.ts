import { randomBytes } from "node:crypto";
import { type Place, topicChannel } from "./names.ts";
import type { PostgresPool } from "./pool.ts";
import { ask, ignore, type PoolClient, within } from "./statement.ts";

interface Client extends Pick<PoolClient, "query"> {
  connect(): Promise<unknown>;
  end(): Promise<void>;
  unref(): void;
  on(event: "error", listener: () => void): unknown;
  on(event: "notification", listener: (notice: { channel: string; payload: string }) => void): unknown;
}

/** Each pool holds the class of its clients, although its types do not say so. */
export type PoolWithClient = PostgresPool & { readonly Client: new (options: object) => Client };

/** One exchange with the server about locks, each given by its key. */
export interface LockChanges {
  readonly frees: string[];
  /** No longer waited for. */
  readonly leaves: string[];
  /** Wanted only if free. */
  readonly claims: string[];
  readonly waits: string[];
}

interface SessionEvents {
  onCommit(notice: string): void;
  onTopic(notice: string): void;
  /** This process is first in line for a lock that may be free. */
  onTurn(lock: string): void;
  onLost(): void;
}

/** A connection outside the pool, which holds the process's locks and listens. It does not keep the process alive. */
export class Session {
  readonly pool: PostgresPool;
  readonly #client: Client;
  readonly #timeout: number;
  readonly #channel = `isodispatch_${randomBytes(12).toString("hex")}`;
  #topicChannel: string | undefined;
  #isClosed = false;

  constructor(pool: PostgresPool, directUrl: string | undefined, timeout: number, events: SessionEvents) {
    this.pool = pool;
    this.#timeout = timeout;
    // The pool hides its password from a spread.
    const { password } = pool.options as { password?: unknown };
    const direct = directUrl === undefined ? {} : { connectionString: directUrl };
    const options = { ...pool.options, password, ...direct, connectionTimeoutMillis: timeout };
    this.#client = new (pool as PoolWithClient).Client(options);
    this.#client.on("error", () => this.#isClosed || events.onLost());
    this.#client.on("notification", ({ channel, payload }) => {
      if (channel === this.#channel) events.onTurn(payload);
      else if (channel === this.#topicChannel) events.onTopic(payload);
      else events.onCommit(payload);
    });
  }

  async open(place: Place): Promise<void> {
    const { schema, channel } = place;
    this.#topicChannel = topicChannel(place);
    await within(this.#timeout, "connection", this.#client.connect());
    this.#client.unref();
    // By the idle timeout, a process that is frozen or cut off loses its locks.
    await ask(
      this.#client,
      this.#timeout,
      `SELECT set_config('search_path', $1, false), set_config('idle_session_timeout', $2, false),
        set_config('default_transaction_isolation', 'read committed', false)`,
      [schema, Math.ceil(2 * this.#timeout)],
    );
    await ask(this.#client, this.#timeout, `LISTEN ${channel}; LISTEN ${this.#topicChannel}; LISTEN ${this.#channel}`);
  }

  /** Gives the locks that it took. After a failure nobody knows which are held, so the session must be closed. */
  async change({ frees, leaves, claims, waits }: LockChanges): Promise<Set<unknown>> {
    const text = "SELECT isodispatch_v1_locks($1, $2, $3, $4, $5)::text";
    return new Set(
      (await ask(this.#client, this.#timeout, text, [this.#channel, frees, leaves, claims, waits])).flat(),
    );
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await within(this.#timeout, "goodbye", this.#client.end()).catch(ignore);
  }
}
