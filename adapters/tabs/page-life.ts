/**
 * Calls each of `onSleep` when the page is closed, frozen or put in the back/forward cache, and `onWake` when it is back.
 * Either may come twice in a row. Call the result to stop.
 */
export function watchPageLife(onSleep: (() => void)[], onWake: () => void): () => void {
  if (typeof document === "undefined") return () => {};
  const stop = new AbortController();
  const options = { signal: stop.signal };
  for (const listener of onSleep) {
    addEventListener("pagehide", listener, options);
    document.addEventListener("freeze", listener, options);
  }
  addEventListener("pageshow", onWake, options);
  document.addEventListener("resume", onWake, options);
  return () => stop.abort();
}

/** Chromium may slow a hidden page's timers to one a minute, and then it is slow to notice a dead socket. */
const longHidden = 60_000;

/** Whether the user can see this page. A worker is neither visible nor hidden. */
export class Visibility {
  #hiddenAt: number | undefined;

  constructor(signal: AbortSignal) {
    const note = (): void => {
      this.#hiddenAt = globalThis.document?.visibilityState === "hidden" ? (this.#hiddenAt ?? Date.now()) : undefined;
    };
    globalThis.document?.addEventListener("visibilitychange", note, { signal });
    note();
  }

  get isVisible(): boolean {
    return globalThis.document?.visibilityState === "visible";
  }

  /** It reads the clock, and needs no timer. */
  get isLongHidden(): boolean {
    return this.#hiddenAt !== undefined && Date.now() - this.#hiddenAt >= longHidden;
  }
}
