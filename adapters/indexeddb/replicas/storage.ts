import { backoffDelay, type Context, sleep } from "../../../src/core/index.ts";
import { checkOptions, misuse } from "../../../src/setup/index.ts";
import type { Link, ReplicaStorage } from "../../replica/link.ts";
import { Syncer } from "../../replica/syncer.ts";
import { watchPageLife } from "../../tabs/page-life.ts";
import { checkWebLocks, isServer } from "../../tabs/platform.ts";
import type { IndexedDbOptions } from "../database.ts";
import { cleared, openSession, type Session } from "./session.ts";
import { SharedLink } from "./shared-link.ts";
import { Tables } from "./tables.ts";

/** What a {@link replicaStorage} keeps. */
export interface ReplicaStorageOptions extends IndexedDbOptions {
  /** Your app's version. Another version's cached states are not shown; its pending calls are still sent. */
  version?: string | undefined;
  /** Past this, the cached states that changed longest ago are dropped. Pending calls never are. Default 50 MiB. */
  maxBytes?: number | undefined;
}

/** Keeps replicas in IndexedDB, and shares them between tabs. Name it for the user, and `clear()` it at sign-out. */
export function replicaStorage(name: string, options: ReplicaStorageOptions = {}): ReplicaStorage {
  if (typeof name !== "string" || !name) throw misuse("replicaStorage needs a name, such as the user's id");
  checkOptions("replicaStorage", options, ["version", "maxBytes", "durability"]);
  const { version = "", maxBytes = 52_428_800 } = options;
  if (!(maxBytes >= 0)) throw misuse("maxBytes of replicaStorage takes a number of bytes");
  const tables = new Tables(name, options);
  const sessions = new Map<Context, Session>();
  const openChannel = () => new BroadcastChannel(`isodispatch-replicas:${name}`);
  /** Has every tab look at the storage again. */
  const notify = (): void => {
    const channel = openChannel();
    channel.postMessage(null);
    channel.close();
  };
  // A server that renders a page imports its modules, and keeps nothing.
  const isRendering = () => isServer() && !globalThis.indexedDB;

  return {
    async clear() {
      for (const ctx of [...sessions.keys()]) ctx.cancel(cleared());
      if (isRendering()) return;
      await tables.clear();
      notify();
    },
    link(target) {
      const session = sessions.get(target.ctx);
      return session ? new SharedLink(session, target) : new Syncer(target);
    },
    attach(entity: string, ctx: Context, linkOf: (address: string) => Link) {
      if (isRendering()) return;
      checkWebLocks();
      const session = openSession(ctx, { name, version, maxBytes, tables });
      sessions.set(ctx, session);
      const resume = async (): Promise<void> => {
        for (let failures = 0; failures < 8 && !ctx.cancelled; failures++) {
          try {
            await session.check();
            const addresses = await tables.waitingAddresses(await session.generation(), entity);
            if (!ctx.cancelled) for (const address of addresses) (linkOf(address) as SharedLink).resume();
            return;
          } catch {
            // A replica that is used meets the same failure, and shows it.
            await sleep(ctx, backoffDelay({ first: 100, max: 10_000 }, failures)).catch(() => {});
          }
        }
      };
      // An open channel would keep the page out of the back/forward cache.
      let channel: BroadcastChannel | undefined;
      const wake = (): void => {
        if (channel) return;
        channel = openChannel();
        channel.onmessage = resume;
        void resume();
      };
      const rest = (): void => {
        if (!channel) return;
        channel.close();
        channel = undefined;
        // Another tab takes over the calls that still wait, whichever address it shows.
        notify();
      };
      const stopWatching = watchPageLife([rest], wake);
      ctx.onCancel(() => {
        sessions.delete(ctx);
        stopWatching();
        rest();
      });
      wake();
    },
  };
}
