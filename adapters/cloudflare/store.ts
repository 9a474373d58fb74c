import { andThen, type Eventually } from "../../src/core/index.ts";
import {
  type EntityCommit,
  type EntityKey,
  type EntityStore,
  nameOf,
  type PromptStore,
  type RowRange,
  type StoredEntity,
  type StoredRow,
} from "../../src/store/index.ts";
import type { OwnAddress } from "./address.ts";
import type { SharedAlarm } from "./alarm.ts";
import { listExpiries, pruneCalls, readCall, readHeadAndCall, roundExpiry, writeCall } from "./call-records.ts";
import { changeRows, readRange } from "./collection-rows.ts";
import type { Database } from "./database.ts";
import type { SqlValue } from "./host.ts";
import { fromRows, toParts } from "./rows.ts";

/** A state up to this size shares the row of its revision, which makes one billed row of the two. */
const longestInline = 32_768;

const writeHead = `INSERT INTO isodispatch_revisions SELECT ?1, ?2, ?3, ?4 WHERE true ON CONFLICT DO UPDATE
  SET revision = ?2, due = CASE WHEN ?5 THEN due ELSE ?3 END, state = CASE WHEN ?6 THEN state ELSE ?4 END`;

/**
 * It changes nothing if the revision is taken, or the last state was not inline. With `=` SQLite would know that this is
 * one row, and could not undo it alone on a full disk.
 */
const replaceInline = `UPDATE isodispatch_revisions SET revision = ?2, state = coalesce(?3, state)
  WHERE entity BETWEEN ?1 AND ?1 AND revision = ?2 - 1 AND state NOT NULL`;

const whenFull = (key: EntityKey): string => `the storage of ${nameOf(key)} is full; the call was not applied`;

type Outcome = "committed" | "conflict";

/** The entities of one address, in its object's SQLite. The runtime holds back a reply until its commit is on disk. */
export class SqliteStore implements EntityStore {
  readonly #db: Database;
  readonly #own: OwnAddress;
  readonly #alarm: SharedAlarm;
  /** The last revisions of deleted entities that were pruned, since a running call may have loaded one. */
  readonly #pruned = new Map<string, number>();
  /** The revisions as this instance first read or last wrote them. */
  readonly #known = new Map<string, number>();
  /** The expiries of each entity's short call records, as of a revision. */
  readonly #expiries = new Map<string, { revision: number; times: number[] }>();

  constructor(db: Database, own: OwnAddress, alarm: SharedAlarm) {
    this.#db = db;
    this.#own = own;
    this.#alarm = alarm;
  }

  readonly prompt: PromptStore = {
    load: (key, callId) =>
      this.#own.isKnown(key.address)
        ? this.#load(key, callId)
        : this.#own.check(key.address).then(() => this.#load(key, callId)),
    commit: (key, commit) =>
      this.#own.isKnown(key.address) && this.#alarm.isKnown() ? this.#commit(key, commit) : this.commit(key, commit),
  };

  async load(key: EntityKey, callId: string | undefined): Promise<StoredEntity> {
    return this.prompt.load(key, callId);
  }

  async commit(key: EntityKey, commit: EntityCommit): Promise<Outcome> {
    if (!this.#own.isKnown(key.address)) await this.#own.check(key.address);
    if (!this.#alarm.isKnown()) await this.#alarm.read();
    return this.#commit(key, commit);
  }

  /** One query for the usual call: a new id, a small state, and no commit since this instance's last. */
  #loadUsual(entity: string, callId: string): StoredEntity | undefined {
    const expiries = this.#expiries.get(entity);
    if (!expiries || !this.#db.isLatest()) return undefined;
    const head = readHeadAndCall(this.#db, entity, callId, expiries.times);
    if (head?.revision !== expiries.revision || !head.state || head.found !== null) return undefined;
    return { revision: expiries.revision, state: new Uint8Array(head.state as ArrayBuffer), call: undefined };
  }

  #load({ entity }: EntityKey, callId: string | undefined): StoredEntity {
    const usual = callId !== undefined && this.#loadUsual(entity, callId);
    if (usual) return usual;
    const db = this.#db;
    const [head] = db.version() ? db.run("SELECT * FROM isodispatch_revisions WHERE entity = ?", entity) : [];
    const revision = this.#revisionIn(head, entity);
    if (!this.#known.has(entity)) this.#known.set(entity, revision);
    if (!head) return { revision, state: undefined, call: undefined };
    const state = head.state
      ? new Uint8Array(head.state as ArrayBuffer)
      : fromRows(db.run("SELECT bytes FROM isodispatch_states WHERE entity = ? ORDER BY part", entity));
    if (callId === undefined) return { revision, state, call: undefined };
    let expiries = this.#expiries.get(entity);
    if (expiries?.revision !== revision)
      this.#expiries.set(entity, (expiries = { revision, times: listExpiries(db, entity) }));
    return { revision, state, call: readCall(db, entity, callId, expiries.times) };
  }

  #commit(key: EntityKey, commit: EntityCommit): Eventually<Outcome> {
    const { entity } = key;
    const { revision, state, call, due } = commit;
    const expires = roundExpiry(commit.expires);
    if (!this.#writeUsual(key, commit, expires) && !this.#writeAny(key, commit, expires)) return "conflict";
    if (this.#known.get(entity) === revision - 1) this.#known.set(entity, revision);
    const expiries = this.#expiries.get(entity);
    if (expiries?.revision === revision - 1 && (!call || expiries.times.includes(expires))) expiries.revision++;
    // With no await since the transaction, the runtime stores the alarm together with it.
    return andThen(this.#alarm.cover(call ? expires : state ? Infinity : 0, due ?? Infinity), () => "committed");
  }

  /**
   * Replaces one small state with another, with no read ahead of it. For anything else it writes nothing. The rows
   * billed are the state, the call's record, its later removal, and a share of the alarm.
   */
  #writeUsual(key: EntityKey, commit: EntityCommit, expires: number): boolean {
    const { revision, state, keepsState, call, due } = commit;
    const db = this.#db;
    if (!state || state.length > longestInline || commit.rows || commit.clearsRows) return false;
    if (due !== undefined || !db.isLatest()) return false;
    return db.write(
      () => {
        if (!db.change(replaceInline, key.entity, revision, keepsState ? null : state)) return false;
        if (call) writeCall(db, key.entity, revision, call, expires);
        return true;
      },
      () => whenFull(key),
    );
  }

  /** It writes nothing if the revision is taken. */
  #writeAny(key: EntityKey, commit: EntityCommit, expires: number): boolean {
    const { entity, address } = key;
    const { revision, state, keepsState = false, call, due } = commit;
    const db = this.#db;
    const head = this.#head(entity);
    if (revision !== this.#revisionIn(head, entity) + 1) return false;
    const inline = state && !keepsState && state.length <= longestInline ? state : null;
    const parts = inline || keepsState ? [] : toParts(state);
    const isDue = due !== undefined && due < Infinity;
    db.write(
      () => {
        if (commit.clearsRows || commit.rows) changeRows(db, entity, commit);
        db.run(writeHead, entity, revision, isDue ? due : null, inline, Number(due === undefined), Number(keepsState));
        this.#writeParts(entity, parts);
        if (call) writeCall(db, entity, revision, call, expires);
        if (isDue) db.setFact("address", address);
      },
      () => whenFull(key),
      () => {
        if (keepsState || head?.isInline) return;
        db.run("DELETE FROM isodispatch_states WHERE entity = ? AND part >= ?", entity, parts.length);
      },
    );
    return true;
  }

  async readRows({ entity, address }: EntityKey, range: RowRange): Promise<StoredRow[]> {
    if (!this.#own.isKnown(address)) await this.#own.check(address);
    return this.#db.isLatest() ? readRange(this.#db, entity, range) : [];
  }

  async listDue(entity: string): Promise<{ address: string; due: number }[]> {
    const address = this.#db.fact("address");
    if (typeof address !== "string") return [];
    const due = this.#db.time("SELECT due AS time FROM isodispatch_revisions WHERE entity = ?", entity);
    if (due === Infinity) return [];
    if (!this.#alarm.isKnown()) await this.#alarm.read();
    // The runtime gives up an alarm that fails six times, as it does while a deployment is rolled back.
    await this.#alarm.cover(due);
    return [{ address, due }];
  }

  /** Whether another instance has committed since this was last asked. It rejects if the storage is out of reach. */
  async hasOtherWriter(): Promise<boolean> {
    // This touches the storage even if the object has no tables yet.
    await this.#alarm.read();
    const revisionOf = (entity: string): number => this.#revisionIn(this.#head(entity), entity);
    const stale = [...this.#known].filter(([entity, revision]) => revision !== revisionOf(entity));
    for (const [entity] of stale) this.#known.set(entity, revisionOf(entity));
    return stale.length > 0;
  }

  /** Forgets expired calls, and all trace of deleted entities. */
  async prune(): Promise<void> {
    const db = this.#db;
    if (!db.version()) return;
    pruneCalls(db);
    this.#expiries.clear();
    const isLatest = db.isLatest();
    const unused = ["states", "calls", ...(isLatest ? ["short_calls", "rows"] : [])].map(
      (table) => `NOT EXISTS (SELECT 1 FROM isodispatch_${table} WHERE entity = r.entity)`,
    );
    if (isLatest) unused.push("state IS NULL", "due IS NULL");
    const gone = db.run(
      `DELETE FROM isodispatch_revisions AS r WHERE ${unused.join(" AND ")} RETURNING entity, revision`,
    );
    for (const { entity, revision } of gone) this.#pruned.set(String(entity), Number(revision));
    if (db.run("SELECT 1 FROM isodispatch_revisions LIMIT 1").length === 0 && db.fact("own_alarm") === null)
      await db.drop();
  }

  #writeParts(entity: string, parts: readonly Uint8Array[]): void {
    for (const [part, bytes] of parts.entries()) {
      this.#db.run(
        "INSERT INTO isodispatch_states SELECT ?, ?, ? WHERE true ON CONFLICT DO UPDATE SET bytes = excluded.bytes WHERE bytes != excluded.bytes",
        entity,
        part,
        bytes,
      );
    }
  }

  #head(entity: string): Record<string, SqlValue> | undefined {
    const db = this.#db;
    if (db.isLatest())
      return db.run(
        "SELECT revision, state NOT NULL AS isInline FROM isodispatch_revisions WHERE entity = ?",
        entity,
      )[0];
    return db.version() ? db.run("SELECT revision FROM isodispatch_revisions WHERE entity = ?", entity)[0] : undefined;
  }

  #revisionIn(head: Record<string, SqlValue> | undefined, entity: string): number {
    return Number(head?.revision ?? this.#pruned.get(entity) ?? 0);
  }
}
