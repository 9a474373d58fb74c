// The records of calls. A short one is one row with no index: its key begins with its expiry, rounded so that an
// entity has only a few. Finding an id tries each of those, and pruning deletes a range.
import type { EntityCommit } from "../../src/store/index.ts";
import type { Database } from "./database.ts";
import type { SqlValue } from "./host.ts";
import { fromRows, toParts } from "./rows.ts";

type Call = NonNullable<EntityCommit["call"]>;

/** SQLite reads the whole of each row that it passes in a table without rowids, so those stay small. */
const longestShort = 4096;
/** Rows that one alarm deletes from each table, so that it holds up no call for long. */
const pruneBatch = 10_000;
/**
 * Version 1 did not round expiries, and would have an alarm for each call without this. So a long record may be pruned
 * this much later still.
 */
const pruneInterval = 60_000;

/** Expiries that one query tries. An entity has at most 10, unless its `keepIds` has changed. */
const triesAtOnce = 12;

/** `IN` or a recursive query would open a temporary table, which costs more than the rest of a call's SQL. */
function finding(count: number): string {
  const tryOf = (_: unknown, n: number): string =>
    `(SELECT bytes FROM isodispatch_short_calls WHERE entity = ?1 AND expires = ?${n + 3} AND id = ?2)`;
  const isLong = "(SELECT 1 FROM isodispatch_calls WHERE entity = ?1 AND id = ?2)";
  return `coalesce(${[...Array.from({ length: count }, tryOf), isLong]}, NULL) AS found`;
}

/** A query for each number of expiries. */
const finders: string[] = [];
const headFinders: string[] = [];

function finder(count: number): string {
  return (finders[count] ??= `SELECT ${finding(count)}`);
}

/** An entity's revision and inline state, and a `found` that is null if the id is under none of these expiries. */
export function readHeadAndCall(
  db: Database,
  entity: string,
  id: string,
  expiries: readonly number[],
): Record<string, SqlValue> | undefined {
  const count = expiries.length;
  if (count > triesAtOnce) return undefined;
  headFinders[count] ??= `SELECT revision, state, ${finding(count)} FROM isodispatch_revisions WHERE entity = ?1`;
  return db.run(headFinders[count], entity, id, ...expiries)[0];
}

/** When a record is pruned: late by at most a quarter of its life, or by 256 ms. */
export function roundExpiry(expires: number): number {
  const time = Math.min(expires, 2 ** 52);
  const step = 2 ** Math.floor(Math.log2(Math.max(256, (time - Date.now()) / 4)));
  return Math.ceil(time / step) * step;
}

/** The expiries of an entity's short records, the latest first. */
export function listExpiries(db: Database, entity: string): number[] {
  const expiries: number[] = [];
  const before = "SELECT MAX(expires) AS time FROM isodispatch_short_calls WHERE entity = ? AND expires < ?";
  for (let time = 2 ** 53; db.isLatest() && (time = db.time(before, entity, time)) < Infinity; ) expiries.push(time);
  return expiries;
}

export function readCall(
  db: Database,
  entity: string,
  id: string,
  expiries: readonly number[],
): Uint8Array | undefined {
  let isLong = expiries.length === 0;
  for (let at = 0; at < expiries.length; at += triesAtOnce) {
    const some = expiries.slice(at, at + triesAtOnce);
    const found = db.run(finder(some.length), entity, id, ...some)[0]?.found;
    if (typeof found === "number") isLong = true;
    else if (found) return new Uint8Array(found as ArrayBuffer);
  }
  if (!isLong) return undefined;
  return fromRows(db.run("SELECT bytes FROM isodispatch_calls WHERE entity = ? AND id = ? ORDER BY part", entity, id));
}

function writeLong(db: Database, entity: string, id: string, record: Uint8Array, expires: number): void {
  db.run("DELETE FROM isodispatch_calls WHERE entity = ? AND id = ?", entity, id);
  for (const [part, bytes] of toParts(record).entries())
    db.run("INSERT INTO isodispatch_calls SELECT ?, ?, ?, ?, ?", entity, id, part, expires, bytes);
}

/**
 * Has the oldest large records give way to their brief ones, until the rest fit in `room` bytes. By default, 200
 * replies of 100 KB then leave a database of under 2.5 MB.
 */
function shorten(db: Database, entity: string, room: number): void {
  const kept = db.run("SELECT revision, size FROM isodispatch_briefs WHERE entity = ? ORDER BY revision DESC", entity);
  let total = 0;
  const newest = kept.find(({ size }) => (total += Number(size)) > room);
  if (!newest) return;
  const briefs = db.run(
    "DELETE FROM isodispatch_briefs WHERE entity = ? AND revision <= ? RETURNING id, expires, bytes",
    entity,
    newest.revision,
  );
  for (const { id, expires, bytes } of briefs)
    writeLong(db, entity, String(id), new Uint8Array(bytes as ArrayBuffer), Number(expires));
}

/** `expires` is rounded already. An id may come again after it has expired and before it is pruned. */
export function writeCall(db: Database, entity: string, revision: number, call: Call, expires: number): void {
  const { id, record, large } = call;
  if (!large && record.length <= longestShort) {
    db.change(
      "INSERT INTO isodispatch_short_calls SELECT ?, ?, ?, ? WHERE true ON CONFLICT DO UPDATE SET bytes = excluded.bytes",
      entity,
      expires,
      id,
      record,
    );
    return;
  }
  for (const time of listExpiries(db, entity))
    db.run("DELETE FROM isodispatch_short_calls WHERE entity = ? AND expires = ? AND id = ?", entity, time, id);
  db.run("DELETE FROM isodispatch_briefs WHERE entity = ? AND id = ?", entity, id);
  if (large) {
    shorten(db, entity, large.keepBytes - record.length);
    const values = [entity, revision, id, record.length, expires, large.brief];
    db.run("INSERT INTO isodispatch_briefs SELECT ?, ?, ?, ?, ?, ?", ...values);
  }
  writeLong(db, entity, id, record, expires);
}

/** Deletes some of the records that have expired. */
export function pruneCalls(db: Database): void {
  const now = Date.now();
  db.run("DELETE FROM isodispatch_calls WHERE expires <= ? LIMIT ?", now, pruneBatch);
  if (!db.isLatest()) return;
  db.run("DELETE FROM isodispatch_briefs WHERE expires <= ?", now);
  for (const { entity } of db.run("SELECT entity FROM isodispatch_revisions"))
    db.run("DELETE FROM isodispatch_short_calls WHERE entity = ? AND expires <= ? LIMIT ?", entity, now, pruneBatch);
}

/** When there is next something to prune. */
export function nextPruning(db: Database): number {
  const now = Date.now();
  const first = db.time("SELECT MIN(expires) AS time FROM isodispatch_calls");
  const last = db.time("SELECT MAX(expires) AS time FROM isodispatch_calls");
  const long = first <= now ? first : Math.min(Math.max(first, now + pruneInterval), last);
  if (!db.isLatest()) return long;
  const short = db.time(`SELECT MIN((SELECT MIN(expires) FROM isodispatch_short_calls WHERE entity = r.entity)) AS time
    FROM isodispatch_revisions AS r`);
  return Math.min(long, short);
}
