import { setTimeout as sleep } from "node:timers/promises";
import { getHeapSpaceStatistics } from "node:v8";

/** Bytes of live objects and buffers, without compiled code. It needs `--expose-gc`. */
export async function liveBytes(): Promise<number> {
  // The engine keeps the last text that any pattern matched, which may be a whole message.
  /./.test(".");
  // Finalizers run between collections, and free more.
  for (let pass = 0; pass < 3; pass++) {
    await sleep(1);
    globalThis.gc();
  }
  return getHeapSpaceStatistics()
    .filter(({ space_name }) => !/code|trusted/.test(space_name))
    .reduce((sum, space) => sum + space.space_used_size, process.memoryUsage().arrayBuffers);
}

/** What keeps this process alive, by kind. */
export function openResources(): { timers: number; sockets: number; handles: number } {
  const resources = process.getActiveResourcesInfo();
  const timers = resources.filter((kind) => kind === "Timeout").length;
  const sockets = resources.filter((kind) => kind === "TCPSocketWrap").length;
  return { timers, sockets, handles: resources.length - timers - sockets };
}
