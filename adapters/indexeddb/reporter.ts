import type { QueueStatus } from "../../src/queue/index.ts";

/** Counting visits every row and holds up writes meanwhile, so it gets no more than this share of the time. */
const share = 1 / 10;
const longestPause = 1000;

/** Call the result after each change. Many changes in a burst share one count, and the last is always told. */
export function reporter(
  status: () => Promise<QueueStatus>,
  listeners: ReadonlySet<(status: QueueStatus) => void>,
): () => void {
  let isBusy = false;
  let isStale = false;
  let notBefore = 0;
  const tell = async (): Promise<void> => {
    const began = performance.now();
    isStale = false;
    const now = await status().catch(() => undefined);
    notBefore = performance.now() + Math.min((performance.now() - began) / share, longestPause);
    isBusy = false;
    if (isStale) report();
    // A listener that throws must not silence the others.
    if (now) for (const listener of listeners) queueMicrotask(() => listeners.has(listener) && listener(now));
  };
  const report = (): void => {
    isStale = true;
    if (isBusy || listeners.size === 0) return;
    isBusy = true;
    setTimeout(tell, notBefore - performance.now());
  };
  return report;
}
