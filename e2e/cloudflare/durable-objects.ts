import type { ChildProcess } from "node:child_process";
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { bundle } from "../harness/bundle.ts";
import { type Server, startWorkerd } from "../harness/servers.ts";

/** Serves a Worker whose `classes`, by their bindings, are SQLite Durable Objects. */
export async function startWithClasses(file: string, classes: Record<string, string>, worker = {}, options = {}) {
  const bound = Object.entries(classes).map(([binding, className]) => [binding, { className, useSQLite: true }]);
  return startWorkerd(await bundle(file), { durableObjects: Object.fromEntries(bound), ...worker }, options);
}

export function startObjects(options: object = {}, compatibilityFlags: string[] = []): Promise<Server> {
  const worker = { compatibilityFlags, bindings: { GREETING: "from a binding" } };
  return startWithClasses("e2e/cloudflare/durable-worker.fixture.ts", { COUNTERS: "Counters" }, worker, options);
}

export interface KillableServer extends Server {
  /**
   * Kills workerd with SIGKILL, and resolves when miniflare has restarted it on the same port and storage.
   * Miniflare does that at once, so for as long as `downtime` takes, workerd is frozen first.
   */
  kill(downtime?: () => Promise<unknown>): Promise<void>;
  pid(): number;
}

/** Start no other workerd in this process meanwhile: the newest child is taken for ours. */
export async function startKillableObjects(start = startObjects): Promise<KillableServer> {
  const folder = mkdtempSync(join(tmpdir(), "isodispatch-objects-"));
  // Miniflare keeps its child to itself, and Node announces each child of this process.
  const children: ChildProcess[] = [];
  const onChild = (message: unknown) => children.push((message as { process: ChildProcess }).process);
  subscribe("child_process", onChild);
  let onRestart: () => void;
  const server = await start({ resourcePersistencePath: folder, unsafeHandleRuntimeRestart: () => onRestart() });
  const newest = () => children.findLast((child) => child.spawnfile.includes("workerd"));
  return {
    url: server.url,
    pid: () => newest().pid,
    async kill(downtime) {
      const workerd = newest();
      if (downtime) workerd.kill("SIGSTOP");
      await downtime?.();
      return new Promise((resolve, reject) => {
        const timer = setTimeout(() => reject(new Error("workerd did not restart within 30 s")), 30_000);
        onRestart = () => {
          clearTimeout(timer);
          resolve();
        };
        workerd.kill("SIGKILL");
      });
    },
    async stop() {
      unsubscribe("child_process", onChild);
      await server.stop();
      rmSync(folder, { recursive: true });
    },
  };
}
