// A replicated entity that lists the edits applied to it, so that each snapshot tells what it holds and in which order.
import type { Host } from "./host.ts";

export interface Edit {
  readonly name: string;
  /** The row that it writes, or with `erases` deletes. */
  readonly key: string;
  readonly erases: boolean;
  /** The home refuses it, which no page foresees. */
  readonly isSpam: boolean;
}

export interface Row {
  readonly key: string;
  readonly value: string;
}

function write({ name, key, erases }: Edit, ctx): number {
  if (erases) ctx.collections.rows.delete(key);
  else ctx.collections.rows.set(key, name);
  return ctx.state.names.push(name);
}

export const predictions = { write, writeLater: async (edit: Edit, ctx) => write(await edit, ctx) };

/** Version 2 has a key more, which a migration adds. */
export function journalOf(host: Host, sdk, version: number, isSignedOut: () => unknown) {
  const { random } = host.world;
  async function apply(edit: Edit, ctx): Promise<number> {
    const place = write(edit, ctx);
    if (random.chance(0.3)) await host.sleep(random.scaled(200));
    if (edit.isSpam) throw new sdk.DispatchError("failed-precondition", "no spam", { reason: "spam" });
    return place;
  }
  function signedIn(): void {
    if (isSignedOut()) throw new sdk.DispatchError("unauthenticated", "sign in");
  }
  const added = version > 1 ? { title: "migrated" } : {};
  return sdk.entity(
    "journal",
    {
      version,
      state: () => ({ names: [], ...added }),
      migrate: (old: object) => ({ ...old, ...added }),
      collections: { rows: sdk.collection() },
      use: [signedIn],
      replicate: true,
    },
    {
      write: apply,
      writeLater: apply,
      writeUnforeseen: apply,
      read: sdk.procedure({ idempotent: true }, async (_, ctx) => ({
        state: ctx.state,
        rows: await ctx.collections.rows.list(),
      })),
    },
  );
}

/** The rows that these edits leave. */
export function rowsAfter(edits: Edit[]): Row[] {
  const rows = new Map<string, string>();
  for (const { name, key, erases } of edits) erases ? rows.delete(key) : rows.set(key, name);
  return [...rows.keys()].sort().map((key) => ({ key, value: rows.get(key) }));
}

/** A database that outlasts its servers. Each gets a store, which is slow, and may fail before or after a commit. */
export function databaseOf(sdk): (host: Host) => object {
  const store = sdk.memoryStore();
  const listeners = new Map<Host, (key: object) => void>();
  const members = new Set<{ topic: string; hear(bytes: Uint8Array): void }>();
  return (host) => {
    const { world } = host;
    const inbox = host.inbox();
    return {
      load: store.load,
      readRows: store.readRows,
      async commit(key, commit) {
        await host.sleep(world.random.scaled(20));
        if (world.strikes("failed commit", 0.05)) throw new Error("the database is away");
        const outcome = await store.commit(key, commit);
        if (outcome === "committed") for (const [other, tell] of listeners) if (other !== host) tell(key);
        await host.sleep(world.random.scaled(20));
        if (world.strikes("unanswered commit", 0.05)) throw new Error("the database did not answer");
        return outcome;
      },
      joinTopic(topic: string, listener) {
        const self = { topic, hear: (bytes) => inbox(() => listener(bytes)) };
        members.add(self);
        host.onCrash.push(() => members.delete(self));
        return {
          async send(bytes: Uint8Array) {
            for (const other of members)
              if (other !== self && other.topic === topic && !world.strikes("drop", 0.05)) other.hear(bytes);
          },
          leave: () => members.delete(self),
        };
      },
      onOtherCommit(listener) {
        listeners.set(host, (key) => inbox(() => listener(key)));
        return () => listeners.delete(host);
      },
    };
  };
}
