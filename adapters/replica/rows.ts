import { compareKeys, firstWhere } from "../../src/store/index.ts";
import { share } from "./share.ts";

export interface Row {
  readonly key: string;
  readonly value: unknown;
}

/** Where a key is among sorted rows, or would go. */
export function placeOf(rows: readonly Row[], key: string): number {
  return firstWhere(rows.length, (at) => compareKeys((rows[at] as Row).key, key) >= 0);
}

/** The last rows of a collection. All from `floor` on are known, and with no floor the whole collection is. */
export interface Window {
  readonly rows: readonly Row[];
  /** `null` stands above every key. */
  readonly floor?: string | null | undefined;
}

export function covers({ floor }: Window, key: string): boolean {
  return floor === undefined || (floor !== null && compareKeys(key, floor) >= 0);
}

export type Windows = ReadonlyMap<string, Window>;

/** Of a collection that has no window, nothing is known. */
export const windowOf = (windows: Windows, name: string): Window => windows.get(name) ?? { rows: [], floor: null };

/** Sets a row that its window covers, or without a value deletes it. The windows of `base` are copied, and others changed. */
export function putRow(
  windows: Map<string, Window>,
  base: Windows,
  name: string,
  key: string,
  ...value: [unknown?]
): void {
  const window = windowOf(windows, name);
  if (!covers(window, key)) return;
  const rows = window === base.get(name) ? [...window.rows] : (window.rows as Row[]);
  const at = placeOf(rows, key);
  const old = rows[at]?.key === key && rows[at];
  rows.splice(at, old ? 1 : 0, ...value.map((value) => share(old, { key, value })));
  windows.set(name, { ...window, rows });
}
