// The rows of collections. SQLite compares text by its UTF-8, which is the order of code points.
import type { EntityCommit, RowRange, StoredRow } from "../../src/store/index.ts";
import type { Database } from "./database.ts";
import { fromRows, toParts } from "./rows.ts";

/** Past about 1,000 bytes, a row of a table without rowids takes a page to itself. So a longer record is kept apart. */
const longestInline = 900;

export function readRange(db: Database, entity: string, range: RowRange): StoredRow[] {
  const { key, after, before, maxBytes = Infinity } = range;
  const bounds = Object.entries(key === undefined ? { ">": after, "<": before } : { "=": key }).filter(
    ([, bound]) => bound !== undefined,
  );
  const found = db.run(
    `SELECT key, first_part, last_part, bytes FROM isodispatch_rows WHERE entity = ? AND collection = ?
    ${bounds.map(([operator]) => `AND key ${operator} ?`).join(" ")} ORDER BY key ${range.reverse ? "DESC" : ""} LIMIT ?`,
    entity,
    range.collection,
    ...bounds.map(([, bound]) => bound),
    Math.min(range.limit, Number.MAX_SAFE_INTEGER),
  );
  const rows: StoredRow[] = [];
  let size = 0;
  for (const row of found) {
    const { first_part: first, last_part: last } = row;
    const parts =
      first === null
        ? [row]
        : db.run("SELECT bytes FROM isodispatch_row_parts WHERE part BETWEEN ? AND ? ORDER BY part", first, last);
    const record = fromRows(parts) ?? new Uint8Array();
    rows.push({ key: String(row.key), record });
    size += record.length;
    if (size > maxBytes) break;
  }
  return rows;
}

function insertParts(db: Database, record: Uint8Array): unknown[] {
  const insert = "INSERT INTO isodispatch_row_parts (bytes) SELECT ? RETURNING part";
  return toParts(record).map((bytes) => db.run(insert, bytes)[0]?.part);
}

/** Triggers free the parts of a row that is replaced or deleted. */
export function changeRows(db: Database, entity: string, { clearsRows, rows = [] }: EntityCommit): void {
  // Deletions come first, so that they make room in a full store.
  if (clearsRows) db.run("DELETE FROM isodispatch_rows WHERE entity = ? AND collection > ''", entity);
  for (const { collection, key, record } of rows) {
    if (record) continue;
    db.run("DELETE FROM isodispatch_rows WHERE entity = ? AND collection = ? AND key = ?", entity, collection, key);
  }
  for (const { collection, key, record } of rows) {
    if (!record) continue;
    const parts = record.length + key.length > longestInline ? insertParts(db, record) : [];
    db.run(
      `INSERT INTO isodispatch_rows SELECT ?, ?, ?, ?, ?, ? WHERE true ON CONFLICT
      DO UPDATE SET first_part = excluded.first_part, last_part = excluded.last_part, bytes = excluded.bytes`,
      entity,
      collection,
      key,
      parts[0] ?? null,
      parts.at(-1) ?? null,
      parts.length ? null : record,
    );
  }
}
