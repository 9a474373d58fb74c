import {
  type Context,
  type ContextKey,
  DispatchError,
  type Eventually,
  packageKey,
  quote,
  toDispatchError,
} from "../core/index.ts";
import { runSteps, type Steps, settled } from "./steps.ts";

/** Names one entity. */
export interface EntityKey {
  readonly entity: string;
  readonly address: string;
}

/** What a store holds for an entity. The records are opaque bytes that carry their own format version. */
export interface StoredEntity {
  /** The number of the last commit, or 0. */
  readonly revision: number;
  readonly state: Uint8Array | undefined;
  /** The record of the call that was asked for, if it is kept. */
  readonly call: Uint8Array | undefined;
}

/** One row of a collection. Its key is well-formed text, which may be empty or hold any character. */
export interface StoredRow {
  readonly key: string;
  readonly record: Uint8Array;
}

/** Some rows of one collection, in the order of their keys' code points, which is that of their UTF-8. */
export interface RowRange {
  /** The collection with the empty name holds the address's outbox. */
  readonly collection: string;
  /** Only the row with this key. The bounds are then left out. */
  readonly key?: string | undefined;
  /** Both bounds are excluded, and may leave no room between them. */
  readonly after?: string | undefined;
  readonly before?: string | undefined;
  /** From the last row to the first. */
  readonly reverse?: boolean | undefined;
  readonly limit: number;
  /** The store may stop after the row that takes its records past this many bytes. */
  readonly maxBytes?: number | undefined;
}

/** A row to write, or without a record to delete. A commit names each row at most once. */
export interface RowChange {
  readonly collection: string;
  readonly key: string;
  readonly record: Uint8Array | undefined;
}

/** One transaction. */
export interface EntityCommit {
  /** One more than the revision that was loaded. */
  readonly revision: number;
  /** `undefined` deletes the state. The revision stays for at least as long as the call does. */
  readonly state: Uint8Array | undefined;
  /** `state` is what was loaded, so it need not be written again. */
  readonly keepsState?: boolean | undefined;
  readonly call:
    | {
        readonly id: string;
        readonly record: Uint8Array;
        /**
         * A large record has a brief one. Once the address's large records exceed `keepBytes`, the oldest give way to
         * their brief ones. The newest always stays.
         */
        readonly large?: { readonly brief: Uint8Array; readonly keepBytes: number } | undefined;
      }
    | undefined;
  /** Deletes the address's rows, except those of the collection with the empty name, before `rows` apply. */
  readonly clearsRows?: boolean | undefined;
  /** Only a store with `readRows` gets any. Rows outlast a deleted state, and the revision stays while any do. */
  readonly rows?: readonly RowChange[] | undefined;
  /** When the address's outbox next has work: a whole `Date.now()`, or `Infinity` for never. Left out, it stays. */
  readonly due?: number | undefined;
  /** When the call may be forgotten, as `Date.now()` counts. */
  readonly expires: number;
  /** When the load that this builds on began. */
  readonly loadedAt: number;
  /** What `fence` gave the leader that commits. */
  readonly fence: unknown;
}

/** A commit that was made elsewhere. */
export interface OtherCommit extends EntityKey {
  readonly due?: number | undefined;
}

/** Where entities keep their state. */
export interface EntityStore {
  load(key: EntityKey, callId: string | undefined): Promise<StoredEntity>;
  /** Writes all or nothing. It gives `conflict` if that revision is taken, and `fenced` if the fence is not the latest. */
  commit(key: EntityKey, commit: EntityCommit): Promise<"committed" | "conflict" | "fenced">;
  /** For a store that tabs share: gives a new leader of `group` its fence, and retires every earlier one. */
  fence?(group: string): Promise<unknown>;
  /** Collections need this, and so does `ctx.outbox`. */
  readRows?(key: EntityKey, range: RowRange): Promise<StoredRow[]>;
  /** `ctx.outbox` needs this: the entity's addresses whose `due` is not `Infinity`, the earliest first. */
  listDue?(entity: string, limit: number): Promise<{ address: string; due: number }[]>;
  /** For a store that processes share: waits, as long as `ctx` lives, to hold an address alone. It gives the release. */
  lockAddress?(key: EntityKey, ctx: Context): Promise<() => void>;
  /** Likewise the right to deliver an address's messages, with no wait: `undefined` if another process has it. */
  claimOutbox?(key: EntityKey): Promise<(() => void) | undefined>;
  /** Tells of other processes' commits until the result is called. `undefined` means that some may have been missed. */
  onOtherCommit?(listener: (commit: OtherCommit | undefined) => void): () => void;
  /**
   * For presence across processes. What one member sends, of any length, the topic's other members hear: in order, each
   * whole or not at all, and never from storage. A member sends one at a time.
   */
  joinTopic?(
    topic: string,
    listener: (bytes: Uint8Array) => void,
  ): { send(bytes: Uint8Array): Promise<void>; leave(): void };
  /** Closes its files and connections when a dispatcher has stopped. A later use opens them again. */
  releaseResources?(): void | Promise<void>;
  /** @internal `load` and `commit` again, for a store that can mostly answer with no wait. */
  readonly prompt?: PromptStore;
}

export interface PromptStore {
  load(key: EntityKey, callId: string | undefined): Eventually<StoredEntity>;
  commit(key: EntityKey, commit: EntityCommit): Eventually<"committed" | "conflict" | "fenced">;
}

/** Marks the calls made by a leader. A call may go on to other stores, which know nothing of this fence. */
export interface Leadership {
  readonly store: EntityStore;
  fence(): Promise<unknown>;
  onFenced(): void;
}

export const leadershipKey: ContextKey<Leadership | undefined> = /* @__PURE__ */ packageKey("leadership");

export function nameOf({ entity, address }: EntityKey): string {
  return `${entity} at ${quote(address)}`;
}

export function* storeSteps<T>({ entity }: EntityKey, request: () => Eventually<T>): Steps<T> {
  try {
    return yield* settled(request());
  } catch (error) {
    throw toDispatchError(error, "unavailable", `the store of ${quote(entity)} failed`);
  }
}

export async function askStore<T>(key: EntityKey, request: () => Promise<T>): Promise<T> {
  return runSteps(storeSteps(key, request));
}

export function lacking({ entity }: EntityKey, member: "readRows" | "listDue", feature: string): DispatchError {
  return new DispatchError(
    "failed-precondition",
    `${quote(entity)} uses ${feature}, but its store has no ${member}; add that to the store, or use sqliteStore or postgresStore`,
  );
}

export function notCommitted(key: EntityKey, outcome: "conflict" | "fenced"): DispatchError {
  return outcome === "fenced"
    ? new DispatchError("unavailable", `this tab no longer leads, so it did not change ${nameOf(key)}`, {
        reason: "fenced",
      })
    : new DispatchError(
        "aborted",
        `another writer changed ${nameOf(key)} during the call, which was not applied; call it through one home`,
        { reason: "conflict" },
      );
}
