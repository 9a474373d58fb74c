import { DispatchError, messageOf } from "../../src/core/index.ts";
import {
  type EntityCommit,
  type EntityKey,
  type EntityStore,
  nameOf,
  type StoredEntity,
} from "../../src/store/index.ts";
import type { AddressGuard } from "./address.ts";
import type { ObjectStorage, SqlValue } from "./host.ts";
import { fromRows, toParts } from "./rows.ts";
import { createSchema, dropSchema, hasSchema } from "./schema.ts";

/** Without a pause, a busy entity would have an alarm for each call that it ever took. */
const pruneInterval = 60_000;

/** The entities of one address, in its object's SQLite. The runtime holds back a reply until its commit is on disk. */
export class SqliteStore implements EntityStore {
  readonly #storage: ObjectStorage;
  readonly #guard: AddressGuard;
  /** The last revisions of deleted entities that were pruned, since a running call may have loaded one. */
  readonly #pruned = new Map<string, number>();
  /** The revisions as this instance first read or last wrote them. */
  readonly #known = new Map<string, number>();
  #isOpen = false;
  #alarm: number | undefined;

  constructor(storage: ObjectStorage, guard: AddressGuard) {
    this.#storage = storage;
    this.#guard = guard;
  }

  async load({ entity, address }: EntityKey, callId: string | undefined): Promise<StoredEntity> {
    await this.#guard(address);
    const revision = this.#revision(entity);
    if (!this.#known.has(entity)) this.#known.set(entity, revision);
    if (!this.#open()) return { revision, state: undefined, call: undefined };
    const state = this.#run("SELECT bytes FROM isodispatch_states WHERE entity = ? ORDER BY part", entity);
    const call =
      callId === undefined
        ? []
        : this.#run("SELECT bytes FROM isodispatch_calls WHERE entity = ? AND id = ? ORDER BY part", entity, callId);
    return { revision, state: fromRows(state), call: fromRows(call) };
  }

  async commit(key: EntityKey, commit: EntityCommit): Promise<"committed" | "conflict"> {
    await this.#guard(key.address);
    if (commit.revision !== this.#revision(key.entity) + 1) return "conflict";
    try {
      this.#storage.transactionSync(() => {
        if (!this.#isOpen) createSchema(this.#storage);
        this.#write(key.entity, commit);
      });
    } catch (cause) {
      if (!/SQLITE_FULL/.test(messageOf(cause))) throw cause;
      throw new DispatchError("resource-exhausted", `the storage of ${nameOf(key)} is full; the call was not applied`, {
        reason: "store-full",
        cause,
      });
    }
    if (this.#known.get(key.entity) === commit.revision - 1) this.#known.set(key.entity, commit.revision);
    // With no await since the transaction, the runtime stores the alarm together with it.
    const due = commit.call ? commit.expires : commit.state ? Infinity : Date.now();
    if (due < (this.#alarm ?? Infinity)) await this.#setAlarm(Math.min(due, this.#expiries()?.first ?? due));
    return "committed";
  }

  /** Whether another instance has committed since this was last asked. It rejects if the storage is out of reach. */
  async hasOtherWriter(): Promise<boolean> {
    // This touches the storage even if the object has no tables yet.
    await this.#storage.getAlarm?.();
    const stale = [...this.#known].filter(([entity, revision]) => revision !== this.#revision(entity));
    for (const [entity] of stale) this.#known.set(entity, this.#revision(entity));
    return stale.length > 0;
  }

  /** Forgets expired calls, and all trace of deleted entities. It is the object's alarm. */
  async prune(): Promise<void> {
    this.#alarm = undefined;
    if (!this.#open()) return;
    this.#run("DELETE FROM isodispatch_calls WHERE expires <= ?", Date.now());
    const gone = this.#run(`DELETE FROM isodispatch_revisions AS r
      WHERE NOT EXISTS (SELECT 1 FROM isodispatch_states WHERE entity = r.entity)
      AND NOT EXISTS (SELECT 1 FROM isodispatch_calls WHERE entity = r.entity) RETURNING entity, revision`);
    for (const { entity, revision } of gone) this.#pruned.set(String(entity), Number(revision));
    const left = this.#expiries();
    if (left) return this.#setAlarm(Math.min(Math.max(left.first, Date.now() + pruneInterval), left.last));
    if (this.#run("SELECT 1 FROM isodispatch_revisions LIMIT 1").length > 0) return;
    this.#isOpen = false;
    await dropSchema(this.#storage);
  }

  /**
   * Each insert is from a SELECT, so that on a full disk SQLite undoes only that statement. With VALUES it
   * ends the runtime's own transaction, and the runtime then resets the object and drops its sockets.
   */
  #write(entity: string, { revision, state, call, expires }: EntityCommit): void {
    const parts = toParts(state);
    // First, so that a full store has room to record a deletion.
    this.#run("DELETE FROM isodispatch_states WHERE entity = ? AND part >= ?", entity, parts.length);
    for (const [part, bytes] of parts.entries()) {
      this.#run(
        "INSERT INTO isodispatch_states SELECT ?, ?, ? WHERE true ON CONFLICT DO UPDATE SET bytes = excluded.bytes WHERE bytes != excluded.bytes",
        entity,
        part,
        bytes,
      );
    }
    this.#run(
      "INSERT INTO isodispatch_revisions SELECT ?, ? WHERE true ON CONFLICT DO UPDATE SET revision = excluded.revision",
      entity,
      revision,
    );
    if (!call) return;
    // An id may come again after it has expired and before it is pruned.
    this.#run("DELETE FROM isodispatch_calls WHERE entity = ? AND id = ?", entity, call.id);
    for (const [part, bytes] of toParts(call.record).entries())
      this.#run("INSERT INTO isodispatch_calls SELECT ?, ?, ?, ?, ?", entity, call.id, part, expires, bytes);
  }

  /** The tables come with the first commit, so that watching an address or failing to call it stores nothing. */
  #open(): boolean {
    this.#isOpen ||= hasSchema(this.#storage);
    return this.#isOpen;
  }

  #revision(entity: string): number {
    const [row] = this.#open() ? this.#run("SELECT revision FROM isodispatch_revisions WHERE entity = ?", entity) : [];
    return Number(row?.revision ?? this.#pruned.get(entity) ?? 0);
  }

  /** Two queries in one, because SQLite reads a lone MIN or MAX from the index and scans for both. */
  #expiries(): { first: number; last: number } | undefined {
    const [row] = this.#run(`SELECT (SELECT MIN(expires) FROM isodispatch_calls) AS first,
      (SELECT MAX(expires) FROM isodispatch_calls) AS last`);
    return typeof row?.first === "number" ? { first: row.first, last: Number(row.last) } : undefined;
  }

  async #setAlarm(time: number): Promise<void> {
    this.#alarm = time;
    try {
      await this.#storage.setAlarm(Math.ceil(time));
    } catch (error) {
      // What was committed stands, so the call must not fail. The next commit sets the alarm again.
      this.#alarm = undefined;
      console.error("isodispatch: cannot set the alarm that prunes call records:", error);
    }
  }

  #run(query: string, ...bindings: unknown[]): Record<string, SqlValue>[] {
    return this.#storage.sql.exec(query, ...bindings).toArray();
  }
}
