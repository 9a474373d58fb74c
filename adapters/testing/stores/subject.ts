import type { EntityCommit, EntityKey, EntityStore, RowChange, RowRange } from "../../../src/index.ts";
import { equal, ok, unique } from "../suite/check.ts";

/** An optional member of `EntityStore`. */
export type StoreNeed = Exclude<keyof EntityStore, "load" | "commit">;

/** A case is run only on a store that has the members it needs. */
export type FullStore = Required<EntityStore>;

export type StoreChecks = Record<string, (at: Subject, other: FullStore) => Promise<void>>;

export const bytesOf = (text: string): Uint8Array => new TextEncoder().encode(text);

const textOf = (bytes: Uint8Array | undefined): string | undefined => bytes && new TextDecoder().decode(bytes);

/** Every byte value, in a pattern that shows parts out of order. */
export const patterned = (length: number): Uint8Array => new Uint8Array(length).map((_, n) => n + (n >> 8) + (n >> 16));

export function sameBytes(actual: Uint8Array | undefined, expected: Uint8Array): void {
  equal(actual?.length, expected.length);
  ok(
    expected.every((byte, n) => byte === actual?.[n]),
    "the bytes come back as they were given",
  );
}

/** A row that holds this text, or without any its deletion. */
export function row(key: string, text?: string, collection = "c"): RowChange {
  return { collection, key, record: text === undefined ? undefined : bytesOf(text) };
}

/** One new address in the store under test. Its entity is new too, so that `listDue` shows nothing else. */
export class Subject {
  readonly store: FullStore;
  readonly key: EntityKey;

  constructor(store: FullStore, key: EntityKey = { entity: `case-${unique()}`, address: unique() }) {
    this.store = store;
    this.key = key;
  }

  beside(change: Partial<EntityKey>): Subject {
    return new Subject(this.store, { ...this.key, ...change });
  }

  /** The next commit, built on a load as an entity builds it. */
  async prepare(changes: Partial<EntityCommit> = {}): Promise<EntityCommit> {
    const loadedAt = Date.now();
    const { revision, state } = await this.store.load(this.key, undefined);
    const keepsState = !("state" in changes);
    const expires = loadedAt + 3_600_000;
    return {
      revision: revision + 1,
      state,
      keepsState,
      call: undefined,
      expires,
      loadedAt,
      fence: undefined,
      ...changes,
    };
  }

  async commit(changes: Partial<EntityCommit>): Promise<void> {
    equal(await this.store.commit(this.key, await this.prepare(changes)), "committed");
  }

  /** The revision, with the state and that call's record as text. */
  async load(callId?: string): Promise<[number, string | undefined, string | undefined]> {
    const { revision, state, call } = await this.store.load(this.key, callId);
    return [revision, textOf(state), textOf(call)];
  }

  async rows(range: Partial<RowRange> = {}): Promise<[key: string, text: string | undefined][]> {
    const rows = await this.store.readRows(this.key, { collection: "c", limit: 1000, ...range });
    return rows.map(({ key, record }) => [key, textOf(record)]);
  }

  async keys(range: Partial<RowRange> = {}): Promise<string[]> {
    return (await this.rows(range)).map(([key]) => key);
  }

  async due(limit = 100): Promise<[address: string, due: number][]> {
    return (await this.store.listDue(this.key.entity, limit)).map(({ address, due }) => [address, due]);
  }
}
