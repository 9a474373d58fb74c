import { Buffer } from "node:buffer";
import type { EntityCommit, EntityKey, RowChange } from "../../src/store/index.ts";
import type { Connection } from "./connection.ts";
import { toColumn } from "./schema.ts";

/** A deleted entity keeps its revision for at least this long, and a commit that builds on an older load is refused. */
export const guardTime = 3_600_000;

interface Owner {
  id: number;
  revision: number;
  generation: number;
  due: number | null;
  forget_at: number | null;
}

const ownerColumns = "id, revision, generation, due, forget_at";

/** Runs within a transaction. After a conflict it has written nothing. */
export function applyCommit(
  connection: Connection,
  key: EntityKey,
  commit: EntityCommit,
  write: number,
): "committed" | "conflict" {
  const name = [toColumn(key.entity), toColumn(key.address)];
  const found = connection.get<Owner>(
    `SELECT ${ownerColumns} FROM isodispatch_entities WHERE entity = ? AND address = ?`,
    ...name,
  );
  if (commit.revision !== (found?.revision ?? 0) + 1 || Date.now() - commit.loadedAt > guardTime) return "conflict";
  const owner =
    found ??
    (connection.get(
      `INSERT INTO isodispatch_entities VALUES (NULL, 0, 0, 1, 0, NULL, NULL, ?, ?) RETURNING ${ownerColumns}`,
      ...name,
    ) as Owner);
  const { id } = owner;

  connection.run("UPDATE isodispatch_entities SET revision = ?, written = ? WHERE id = ?", commit.revision, write, id);
  if (!commit.state) connection.run("DELETE FROM isodispatch_states WHERE owner = ?", id);
  else if (!commit.keepsState) connection.run("REPLACE INTO isodispatch_states VALUES (?, ?)", id, commit.state);
  if (commit.clearsRows)
    connection.run(
      "UPDATE isodispatch_entities SET generation = ?, has_trash = 1 WHERE id = ?",
      ++owner.generation,
      id,
    );
  for (const row of commit.rows ?? []) changeRow(connection, owner, row);
  if (commit.call) addCall(connection, id, commit.call, commit.expires);

  const due = commit.due === Infinity ? null : (commit.due ?? owner.due);
  const isEmpty = !commit.state && due === null && !hasRows(connection, owner);
  const forgetAt = isEmpty ? Math.max(Date.now() + guardTime, commit.call ? commit.expires : 0) : null;
  if (due !== owner.due || forgetAt !== owner.forget_at)
    connection.run("UPDATE isodispatch_entities SET due = ?, forget_at = ? WHERE id = ?", due, forgetAt, id);
  return "committed";
}

function hasRows(connection: Connection, { id, generation }: Owner): boolean {
  const sql = "SELECT 1 FROM isodispatch_rows WHERE owner = ? AND generation IN (0, ?) LIMIT 1";
  return Boolean(connection.get(sql, id, generation));
}

function changeRow(connection: Connection, owner: Owner, { collection, key, record }: RowChange): void {
  const place = [owner.id, collection ? owner.generation : 0, toColumn(collection), Buffer.from(key)];
  if (record)
    connection.run(
      "INSERT INTO isodispatch_rows VALUES (?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET record = excluded.record",
      ...place,
      record,
    );
  else
    connection.run(
      "DELETE FROM isodispatch_rows WHERE owner = ? AND generation = ? AND collection = ? AND key = ?",
      ...place,
    );
}

function addCall(
  connection: Connection,
  owner: number,
  { id, record, large }: NonNullable<EntityCommit["call"]>,
  expires: number,
): void {
  // An id may come again after it has expired and before it is pruned.
  connection.run("DELETE FROM isodispatch_calls WHERE owner = ? AND id = ?", owner, toColumn(id));
  const largeAt = large ? makeRoom(connection, owner, large.keepBytes - record.length) : null;
  connection.run(
    "INSERT INTO isodispatch_calls VALUES (?, ?, ?, ?, ?, ?)",
    owner,
    toColumn(id),
    expires,
    largeAt,
    large?.brief ?? null,
    record,
  );
}

/** Keeps at most `bytes` of the owner's newest large records, and gives where the next one starts. */
function makeRoom(connection: Connection, owner: number, bytes: number): number {
  const { next = 0 } =
    connection.get<{ next: number }>(
      `SELECT large_at + length(record) AS next FROM isodispatch_calls
      WHERE owner = ? AND large_at IS NOT NULL ORDER BY large_at DESC LIMIT 1`,
      owner,
    ) ?? {};
  connection.run(
    "UPDATE isodispatch_calls SET record = brief, brief = NULL, large_at = NULL WHERE owner = ? AND large_at < ?",
    owner,
    next - bytes,
  );
  return next;
}
