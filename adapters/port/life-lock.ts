// A browser tells nobody when a worker is terminated, but it does free the worker's Web Locks.
import { randomId } from "../../src/bytes/index.ts";

let held: Promise<string | undefined> | undefined;

/** In a browser's worker, takes a lock for life and gives its name. A page takes none: that would keep it from the back/forward cache. */
export function holdLifeLock(): Promise<string | undefined> {
  held ??= new Promise((resolve) => {
    const name = `isodispatch life ${randomId()}`;
    if (!("WorkerGlobalScope" in globalThis) || !navigator.locks) return resolve(undefined);
    navigator.locks.request(name, () => new Promise(() => resolve(name))).catch(() => resolve(undefined));
  });
  return held;
}

/**
 * Says whether the lock is held, and if so calls `onDeath` when it is freed. Another origin's lock looks free,
 * and so does a dead worker's: wait for the answer before giving the worker anything that could end it.
 */
export async function watchLifeLock(name: string, signal: AbortSignal, onDeath: () => void): Promise<boolean> {
  try {
    if (await navigator.locks.request(name, { mode: "shared", ifAvailable: true }, (lock) => lock !== null))
      return false;
  } catch {
    // There are no Web Locks here, and heartbeats must do.
    return false;
  }
  // It rejects when the connection ends first.
  navigator.locks.request(name, { mode: "shared", signal }, onDeath).catch(() => {});
  return true;
}
