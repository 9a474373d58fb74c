// The replica protocol, version 1: one server stream and one call, in superjson. Either end ignores a field that it does
// not know. The stream's first item says which calls are applied. Up to `isReady` the items then take a replica to the
// present, and it shows none before it has them all. A stream that ends without an error is to be opened again.
import type { Patch } from "../encodings/index.ts";

export const replicaProcedure = "isodispatch.replica";
/** It takes `reader` and `pages`, as in an {@link Opening}. */
export const presenceProcedure = "isodispatch.presence";

/** The ids of replicas' calls. Only these are told to all readers, since other callers may choose ids that are private. */
export function isReplicaCall(id: string | undefined): id is string {
  return id !== undefined && /^r[0-9a-z]{33}$/.test(id);
}

/** A page's id, the secret that proves it, and its presence as superjson text. */
export type Page = [id: string, secret: string, value: string];

/** The last rows of a collection. A replica that has some asks only for those before them. */
export type WantedRows = [collection: string, last: number, has?: number, before?: string | undefined];

/** The stream's argument. */
export interface Opening {
  /** A secret that names this reader to the presence call. */
  readonly reader: string;
  /** The position that the replica is at. */
  readonly since?: string | undefined;
  readonly windows: readonly WantedRows[];
  /** Calls that may have been applied, though no reply has said so. */
  readonly doubts: readonly string[];
  readonly pages: readonly Page[];
}

/** One item. Its fields apply in this order. */
export interface Update {
  /** Milliseconds for which the home can tell whether a call was applied. */
  readonly keepIds?: number;
  /** The whole state, with a hash of each hidden key. It replaces all that the replica has. */
  readonly snapshot?: { readonly state: unknown; readonly hidden: readonly number[] };
  readonly patch?: Patch;
  readonly clearsRows?: true;
  /** Without a value, the row was deleted. */
  readonly rows?: readonly [collection: string, key: string, value?: unknown][];
  /** The rows before those that the replica has, and whether they reach the collection's start. */
  readonly older?: [collection: string, rows: { key: string; value: unknown }[], isAll: boolean];
  /** The position after this item, and its commit's number. */
  readonly at?: string;
  readonly revision?: number;
  /** The calls that the replica's state includes from here on. */
  readonly calls?: readonly string[];
  /** Without a value, the page has left. */
  readonly present?: readonly [id: string, value?: string][];
  /** No other page is present. */
  readonly isEveryone?: boolean;
  readonly isReady?: true;
}

/** Lets a page tell that it lacks a key, without being told the names. */
export function hashOfKey(key: string): number {
  let hash = 0x811c9dc5;
  for (let at = 0; at < key.length; at++) hash = Math.imul(hash ^ key.charCodeAt(at), 0x1000193);
  return hash;
}
