import { fromUtf8, readUpTo } from "../bytes/index.ts";
import { messageOf } from "../core/index.ts";

/** Keeps an outbound's peers up to date. */
export interface PeerUpdater {
  /** Called at the first call or the start. Give `update` the whole list each time. */
  start(update: (addresses: readonly string[]) => void): void;
  /** Called before each choice of a peer. It may give the work that it began, which must not reject. */
  refresh?(): Promise<void> | undefined;
  stop?(): void;
}

/** How often a source of peers is read. */
export interface PollOptions {
  /** Milliseconds. Default 30,000. */
  interval?: number | undefined;
  /** Told of a failed read, after which the last list stays. By default, `console.warn`. */
  onError?: ((error: unknown) => void) | undefined;
}

const readTimeout = 10_000;
const retryInterval = 1000;
const longestList = 1_048_576;

/** Reads the peers again when a call finds them older than `interval`. It holds no timer, so it works on Workers. */
export function pollPeers(
  read: (signal: AbortSignal) => Promise<readonly string[]>,
  options: PollOptions = {},
): PeerUpdater {
  const {
    interval = 30_000,
    onError = (error) => console.warn("isodispatch: cannot read the peers:", messageOf(error)),
  } = options;
  let update: ((addresses: readonly string[]) => void) | undefined;
  let dueAt = 0;
  const poll = async (): Promise<void> => {
    dueAt = Date.now() + readTimeout;
    try {
      const addresses = await read(AbortSignal.timeout(readTimeout));
      // A file caught while it is being written must not take every peer away.
      if (addresses.length === 0) throw new Error("the list is empty");
      dueAt = Date.now() + interval;
      update?.(addresses);
    } catch (error) {
      dueAt = Date.now() + Math.min(interval, retryInterval);
      queueMicrotask(() => onError(error));
    }
  };
  return {
    start(listener) {
      update = listener;
    },
    refresh: () => (Date.now() >= dueAt ? poll() : undefined),
    stop() {
      update = undefined;
    },
  };
}

/** A JSON array of addresses, or an address on each line with `#` for comments. */
export function parsePeers(text: string): string[] {
  const trimmed = text.trim();
  const list: unknown[] =
    trimmed.startsWith("[") && !/^\[[\da-f:]+\]:/i.test(trimmed)
      ? JSON.parse(trimmed)
      : trimmed
          .split(/\r\n?|\n/)
          .map((line) => line.replace(/#.*/, "").trim())
          .filter(Boolean);
  const bad = list.find((address) => typeof address !== "string" || !/^[^\s<>{}",]+$/.test(address));
  if (bad !== undefined) throw new Error(`${JSON.stringify(bad).slice(0, 100)} is not an address`);
  return list as string[];
}

/** Peers from a URL that answers with a JSON array of addresses, or one on each line. */
export function pollUrl(url: string | URL, options?: PollOptions): PeerUpdater {
  return pollPeers(async (signal) => {
    const response = await fetch(url, { signal });
    const bytes = await readUpTo(response.body, longestList, () => new Error("the list is over 1 MiB"));
    if (!response.ok) throw new Error(`the list's URL answered with HTTP ${response.status}`);
    return parsePeers(fromUtf8(bytes));
  }, options);
}
