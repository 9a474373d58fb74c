// Nearly every call ends long before its deadline, and setting and clearing a timer can be a fifth of what it costs.

/** For so long, a browser's far deadlines share one timer. */
const sharedWait = 1000;

/** Each starts a timer of its own. It is `undefined` while the shared timer is not set. */
let sharing: Set<() => void> | undefined;

/** Node keeps a list for each length of timer. Up to this length, an empty one may stay until its time. */
const longestKept = 30_000;

/**
 * Only a browser shares. Its timers hold no process open and belong to no request, and a test's fake ones, which may be
 * cleared behind our back, are not native.
 */
const mayShare = (): boolean => !!globalThis.location && `${setTimeout}`.includes("[native");

/** Calls `expire` at the time `deadline`, unless the result is called first. */
export function atDeadline(deadline: number, expire: () => void): () => void {
  const delay = deadline - Date.now();
  let timer: ReturnType<typeof setTimeout> | undefined;
  const start = () => (timer = setTimeout(expire, Math.max(0, deadline - Date.now())));
  if (delay > sharedWait * 2 && mayShare()) (sharing ??= share()).add(start);
  else timer = setTimeout(expire, Math.max(0, delay));
  return () => {
    if (timer === undefined) return void sharing?.delete(start);
    // Otherwise Node would drop the list, and make it again for the next call.
    if (delay <= longestKept) (timer as { unref?(): void }).unref?.();
    clearTimeout(timer);
  };
}

function share(): Set<() => void> {
  const starts = new Set<() => void>();
  setTimeout(() => {
    sharing = undefined;
    for (const start of starts) start();
  }, sharedWait);
  return starts;
}
