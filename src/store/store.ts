import { type ContextKey, DispatchError, packageKey, quote, toDispatchError } from "../core/index.ts";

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

/** One transaction. */
export interface EntityCommit {
  /** One more than the revision that was loaded. */
  readonly revision: number;
  /** `undefined` deletes the state. The revision stays for at least as long as the call does. */
  readonly state: Uint8Array | undefined;
  readonly call: { readonly id: string; readonly record: Uint8Array } | undefined;
  /** When the call may be forgotten, as `Date.now()` counts. */
  readonly expires: number;
  /** When the load that this builds on began. */
  readonly loadedAt: number;
  /** What `fence` gave the leader that commits. */
  readonly fence: unknown;
}

/** Where entities keep their state. */
export interface EntityStore {
  load(key: EntityKey, callId: string | undefined): Promise<StoredEntity>;
  /** Writes all or nothing. It gives `conflict` if that revision is taken, and `fenced` if the fence is not the latest. */
  commit(key: EntityKey, commit: EntityCommit): Promise<"committed" | "conflict" | "fenced">;
  /** For a store that tabs share: gives a new leader of `group` its fence, and retires every earlier one. */
  fence?(group: string): Promise<unknown>;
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

export async function askStore<T>({ entity }: EntityKey, request: () => Promise<T>): Promise<T> {
  try {
    return await request();
  } catch (error) {
    throw toDispatchError(error, "unavailable", `the store of ${quote(entity)} failed`);
  }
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
