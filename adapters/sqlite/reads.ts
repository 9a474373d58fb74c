import { Buffer } from "node:buffer";
import type { EntityKey, RowRange, StoredRow } from "../../src/store/index.ts";
import type { Connection } from "./connection.ts";
import { fromColumn, toColumn } from "./schema.ts";

interface EntityRow {
  id: number;
  revision: number;
  forget_at: number | null;
  state: Uint8Array | null;
  call: Uint8Array | null;
}

const toLimit = (limit: number): number => Math.min(limit, Number.MAX_SAFE_INTEGER);

/** One statement, so that another process cannot commit between the state and the call. */
export function readEntity(connection: Connection, key: EntityKey, callId: string | undefined): EntityRow | undefined {
  return connection.get(
    `SELECT id, revision, forget_at, (SELECT record FROM isodispatch_states WHERE owner = e.id) AS state,
      (SELECT record FROM isodispatch_calls AS c WHERE owner = e.id AND c.id = ?) AS call
    FROM isodispatch_entities AS e WHERE entity = ? AND address = ?`,
    callId === undefined ? null : toColumn(callId),
    toColumn(key.entity),
    toColumn(key.address),
  );
}

/** Keys are UTF-8 in a BLOB, which sorts by code point whatever the database's own encoding is. */
export function readRows(connection: Connection, { entity, address }: EntityKey, range: RowRange): StoredRow[] {
  const { collection, key, after, before, reverse, limit, maxBytes = Infinity } = range;
  const bounds = Object.entries(key === undefined ? { ">": after, "<": before } : { "=": key }).filter(
    (bound): bound is [string, string] => bound[1] !== undefined,
  );
  const found = connection.iterate<{ key: Uint8Array; record: Uint8Array }>(
    `SELECT key, record FROM isodispatch_entities AS e CROSS JOIN isodispatch_rows AS r
    WHERE entity = ? AND address = ? AND owner = e.id AND r.generation = ${collection ? "e.generation" : 0}
      AND collection = ? ${bounds.map(([operator]) => `AND key ${operator} ?`).join(" ")}
    ORDER BY key ${reverse ? "DESC" : "ASC"} LIMIT ?`,
    toColumn(entity),
    toColumn(address),
    toColumn(collection),
    ...bounds.map(([, text]) => Buffer.from(text)),
    toLimit(limit),
  );
  const rows: StoredRow[] = [];
  let bytes = 0;
  for (const { key, record } of found) {
    rows.push({ key: Buffer.from(key).toString(), record });
    bytes += record.length;
    if (bytes > maxBytes) break;
  }
  return rows;
}

export function listDue(connection: Connection, entity: string, limit: number): { address: string; due: number }[] {
  return connection
    .all<{ address: string; due: number }>(
      "SELECT address, due FROM isodispatch_entities WHERE entity = ? AND due IS NOT NULL ORDER BY due LIMIT ?",
      toColumn(entity),
      toLimit(limit),
    )
    .map(({ address, due }) => ({ address: fromColumn(address), due }));
}
