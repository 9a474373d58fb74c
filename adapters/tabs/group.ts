/** What tabs tell the whole group. Any of these may be lost, and each is made up for by a later one. */
export type Notice =
  /** The sender has joined. */
  | { type: "here" }
  /** Who leads? `epoch` is the highest that the sender has seen. */
  | { type: "ask"; epoch: number }
  /** `hidden`: for so long that a visible tab should lead. */
  | { type: "lead"; tab: string; epoch: number; hidden?: boolean }
  /** The sender is about to take the lock from a silent leader. With `tab`, it holds the lock between two terms. */
  | { type: "taking"; tab?: string; epoch?: number }
  /** The sender has a better right to lead than the tab that holds the lock. */
  | { type: "claim"; from: string; to: string }
  /** The holder has ended its term, and that tab may take the lock before the time `until`. */
  | { type: "offer"; to: string; until: number }
  /** The sender may have left messages in the store, which are the leader's to deliver. */
  | { type: "chores" }
  /** Opens a connection to one tab. With an epoch, it is to that tab as the leader. */
  | { type: "dial"; from: string; to: string; epoch: number | undefined; envelope: unknown };

/** One stay of this tab in its group: from joining until the page is hidden, frozen or closed. */
export class Group {
  declare readonly tab: string;
  /** Milliseconds between checks. */
  declare readonly heartbeat: number;
  /** Aborts when the stay ends. Every lock and timer of the stay hangs on it. */
  declare readonly signal: AbortSignal;
  readonly #prefix: string;
  readonly #channel: BroadcastChannel;

  constructor(name: string, tab: string, heartbeat: number, signal: AbortSignal) {
    this.tab = tab;
    this.heartbeat = heartbeat;
    this.signal = signal;
    this.#prefix = `isodispatch ${JSON.stringify(name)} `;
    this.#channel = new BroadcastChannel(this.nameOf("group"));
    signal.addEventListener("abort", () => this.#channel.close());
  }

  /** The name of one of the group's locks or channels. */
  nameOf(what: string): string {
    return this.#prefix + what;
  }

  tell(notice: Notice): void {
    if (!this.signal.aborted) this.#channel.postMessage(notice);
  }

  onNotice(listener: (notice: Notice) => void): void {
    this.#channel.addEventListener(
      "message",
      ({ data }) => typeof data?.type === "string" && !this.signal.aborted && listener(data),
    );
  }

  onBeat(listener: () => void): void {
    const timer = setInterval(listener, this.heartbeat);
    this.signal.addEventListener("abort", () => clearInterval(timer));
  }
}

/** Holds a Web Lock until `signal` aborts. It rejects if the lock is stolen, or the wait is aborted. */
export function holdLock(name: string, signal: AbortSignal, onGranted: () => void, steal = false): Promise<unknown> {
  return navigator.locks.request(name, steal ? { steal } : { signal }, () => {
    if (signal.aborted) return undefined;
    const released = new Promise((resolve) => signal.addEventListener("abort", resolve));
    onGranted();
    return released;
  });
}
