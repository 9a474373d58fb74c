// A page's module is also imported where the page is rendered, and must start nothing there.
import { DispatchError } from "../../src/core/index.ts";

export function hasWebLocks(): boolean {
  return Boolean(globalThis.navigator?.locks && globalThis.BroadcastChannel);
}

/** Neither a page nor a web worker. Cloudflare's workers have the scope of one, and no `location`. */
export function isServer(): boolean {
  return !globalThis.document && !("WorkerGlobalScope" in globalThis && globalThis.location);
}

export function checkWebLocks(): void {
  if (hasWebLocks()) return;
  const why =
    globalThis.isSecureContext === false
      ? "which browsers offer only to pages served over https or from localhost"
      : "and this runtime lacks one of them";
  throw new DispatchError(
    "failed-precondition",
    `joinTabs needs BroadcastChannel and Web Locks (navigator.locks), ${why}`,
  );
}
