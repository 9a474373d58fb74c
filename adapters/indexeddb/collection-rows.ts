// A cursor would keep its transaction open while a tab is frozen, so a page of rows is read by `getAll` alone. That
// reads only forwards, and cannot stop at a size. So each row is also indexed in reverse, and large records lie apart.
import { fromUtf8, toUtf8 } from "../../src/bytes/index.ts";
import {
  compareKeys,
  type EntityCommit,
  type EntityKey,
  type RowRange,
  type StoredRow,
} from "../../src/store/index.ts";
import type { Database } from "./database.ts";
import { countOf, type LogWrite, space, within } from "./layout.ts";

interface Entry {
  key: string;
  size: number;
  /** Left out of a large row's entry. */
  record?: Uint8Array;
}

const largestInline = 4096;
/** Up to this many rows, it is quicker to delete large records that may not exist than to ask whether any do. */
const blindDeletes = 16;

/** IndexedDB orders text by UTF-16 unit, and bytes as they are. With the colon, no key is empty or begins with a BOM. */
const ascending = (key: string): Uint8Array<ArrayBuffer> => toUtf8(`:${key}`);

/** The last byte is above all others, so that a key comes after those that begin with it. */
function descending(key: string): Uint8Array<ArrayBuffer> {
  const bytes = ascending(`${key} `).map((byte) => 0xfe - byte);
  return bytes.fill(0xff, -1);
}

/** The first `count` records of `range` in one space. */
function request<T>(log: IDBObjectStore, prefix: IDBValidKey[], range: RowRange, count: number): IDBRequest<T[]> {
  const { key, after, before, reverse } = range;
  if (key !== undefined) return log.getAll([...prefix, ascending(key)]);
  const [source, order, from, to] = reverse
    ? [log.index("call"), descending, before, after]
    : [log, ascending, after, before];
  const lower = from === undefined ? prefix : [...prefix, order(from)];
  const upper = [...prefix, to === undefined ? [] : order(to)];
  return source.getAll(IDBKeyRange.bound(lower, upper, true, true), countOf(count));
}

/** @internal Reads more until one transaction has given all that is wanted, so the rows are those of one moment. */
export async function readRows(
  database: Database,
  { entity, address }: EntityKey,
  range: RowRange,
): Promise<StoredRow[]> {
  const { collection, key, after, before, limit, maxBytes = Infinity } = range;
  const hasNoRoom = key === undefined && after !== undefined && before !== undefined && compareKeys(after, before) >= 0;
  if (hasNoRoom || limit < 1) return [];
  let count = Math.min(limit, Math.floor(maxBytes / largestInline) + 1);
  let largeCount = key === undefined ? 0 : 1;
  for (;;) {
    const [entries, large = []] = await database.read(["log"], (transaction) => {
      const log = transaction.objectStore("log");
      return [
        request<Entry>(log, [space.row, entity, address, collection], range, count),
        largeCount > 0
          ? request<{ record: Uint8Array }>(log, [space.largeRow, entity, address, collection], range, largeCount)
          : undefined,
      ];
    });
    const rows: StoredRow[] = [];
    let bytes = 0;
    let largeWanted = 0;
    for (const entry of entries) {
      const record = entry.record ?? large[largeWanted++]?.record;
      if (record) rows.push({ key: entry.key, record });
      bytes += entry.size;
      if (bytes > maxBytes) break;
    }
    if (key === undefined && entries.length === count && count < limit && bytes <= maxBytes)
      count = Math.min(limit, Math.ceil(count * Math.min(4, (1.25 * (maxBytes + 1)) / (bytes + 1))));
    else if (largeWanted > largeCount) largeCount = largeWanted;
    else return rows;
  }
}

/** @internal */
export async function planRows(
  database: Database,
  { entity, address }: EntityKey,
  { clearsRows, rows = [] }: EntityCommit,
): Promise<LogWrite> {
  let mayHaveLarge = true;
  if (rows.length > blindDeletes) {
    const [found] = await database.read(["log"], (transaction) => [
      transaction.objectStore("log").getKey(within(space.largeRow, entity, address)),
    ]);
    mayHaveLarge = found !== undefined;
  }
  return (log) => {
    for (const kind of clearsRows ? [space.row, space.largeRow] : [])
      log.delete(IDBKeyRange.bound([kind, entity, address, "", []], [kind, entity, address, []]));
    for (const { collection, key, record } of rows) {
      const at = (kind: number, order = ascending): IDBValidKey => [kind, entity, address, collection, order(key)];
      const put = (kind: number, value: object) => log.put({ ...value, call: at(kind, descending) }, at(kind));
      const isLarge = record && record.length > largestInline;
      if (isLarge) put(space.largeRow, { record: alone(record) });
      else if (mayHaveLarge) log.delete(at(space.largeRow));
      if (record) put(space.row, { key, size: record.length, ...(!isLarge && { record: alone(record) }) });
      else log.delete(at(space.row));
    }
  };
}

/** A view would be stored with the whole of its buffer. */
function alone(bytes: Uint8Array): Uint8Array {
  return bytes.length === bytes.buffer.byteLength ? bytes : new Uint8Array(bytes);
}

/** @internal Whether the address has any row after this commit. */
export async function leavesRows(
  database: Database,
  { entity, address }: EntityKey,
  { clearsRows, rows = [] }: EntityCommit,
): Promise<boolean> {
  if (rows.some(({ record }) => record)) return true;
  const [keys] = await database.read(["log"], (transaction) => [
    transaction
      .objectStore("log")
      .getAllKeys(within(space.row, entity, address, ...(clearsRows ? [""] : [])), rows.length + 1),
  ]);
  const deleted = new Set(rows.map(({ collection, key }) => JSON.stringify([collection, `:${key}`])));
  return (keys as [number, string, string, string, ArrayBuffer][]).some(
    ([, , , collection, key]) => !deleted.has(JSON.stringify([collection, fromUtf8(new Uint8Array(key))])),
  );
}
