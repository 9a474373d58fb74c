import type { ChildProcess } from "node:child_process";
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { bundle } from "../harness/bundle.ts";
import { type Server, startWorkerd } from "../harness/servers.ts";

export async function startObjects(options: object = {}, compatibilityFlags: string[] = []): Promise<Server> {
  const durableObjects = { COUNTERS: { className: "Counters", useSQLite: true } };
  const worker = { durableObjects, compatibilityFlags, bindings: { GREETING: "from a binding" } };
  return startWorkerd(await bundle("e2e/cloudflare/durable-worker.fixture.ts"), worker, options);
}

export interface KillableServer extends Server {
  /** Kills workerd with SIGKILL, and resolves when miniflare has restarted it on the same port and storage. */
  kill(): Promise<void>;
}

/** Start no other workerd in this process meanwhile: the newest child is taken for ours. */
export async function startKillableObjects(): Promise<KillableServer> {
  const folder = mkdtempSync(join(tmpdir(), "isodispatch-objects-"));
  // Miniflare keeps its child to itself, and Node announces each child of this process.
  const children: ChildProcess[] = [];
  const onChild = (message: unknown) => children.push((message as { process: ChildProcess }).process);
  subscribe("child_process", onChild);
  let onRestart: () => void;
  const server = await startObjects({ resourcePersistencePath: folder, unsafeHandleRuntimeRestart: () => onRestart() });
  return {
    url: server.url,
    kill: () =>
      new Promise((resolve, reject) => {
        const timer = setTimeout(() => reject(new Error("workerd did not restart within 30 s")), 30_000);
        onRestart = () => {
          clearTimeout(timer);
          resolve();
        };
        children.findLast((child) => child.spawnfile.includes("workerd")).kill("SIGKILL");
      }),
    async stop() {
      unsubscribe("child_process", onChild);
      await server.stop();
      rmSync(folder, { recursive: true });
    },
  };
}
