import { randomId } from "../../src/bytes/index.ts";
import {
  type Context,
  createDest,
  type Dest,
  DispatchError,
  invoke,
  type Message,
  type Outbound,
  quote,
  resolveLimits,
  Sink,
} from "../../src/core/index.ts";
import {
  type Queue,
  type QueueOptions,
  type QueueStatus,
  queuePolicy,
  toQueued,
  writeItem,
} from "../../src/queue/index.ts";
import { untilHotReload } from "../tabs/hot-reload.ts";
import { watchPageLife } from "../tabs/page-life.ts";
import { isServer } from "../tabs/platform.ts";
import { Courier } from "./courier.ts";
import type { IndexedDbOptions } from "./database.ts";
import { ifLost, listMessages, type OutboxFilter, type OutboxMessage, type OutboxOutcome } from "./messages.ts";
import { OutboxRows } from "./outbox-rows.ts";
import { Outcomes } from "./outcomes.ts";
import { reporter } from "./reporter.ts";

/** How an {@link outbox} keeps and retries messages. */
export interface OutboxOptions extends QueueOptions, IndexedDbOptions {
  /** `send` rejects while this many wait. Default 10,000. */
  maxMessages?: number | undefined;
}

/** An outbound whose oneway calls are stored first. */
export interface Outbox extends Outbound, Queue {
  /**
   * Begins to deliver what earlier pages left, as a `send` or `onStatus` does. During an outage, it tries again at
   * once, unless a Retry-After still holds. That holds for at most `backoff.max`.
   */
  start(): void;
  /**
   * Gives the status now and after each change in any tab. Call the result to stop. A wrapped WebSocket shows an
   * outage's `cause` sooner with `failFast: true`.
   */
  onStatus(listener: (status: QueueStatus) => void): () => void;
  /**
   * The messages of every tab: those that wait, in the order of sending, and then the dead ones. It reads each one that
   * it gives, so filter a long line or pass a `limit`.
   */
  messages(filter?: OutboxFilter): Promise<OutboxMessage[]>;
  /**
   * Tells of each message that stops waiting, whichever tab sent or delivered it. Call the result to stop. A tab gets
   * an outcome for each message that it sent while listening, and for others if it hears of them. A replay gives
   * another.
   */
  onOutcome(listener: (outcome: OutboxOutcome) => void): () => void;
}

const credentialHeaders = ["authorization", "proxy-authorization", "cookie"];

/** A server that renders a page imports its modules, and has nothing to deliver. */
function isOnlyRendering(): boolean {
  return isServer() && !globalThis.indexedDB;
}

/**
 * Stores each `send` in IndexedDB and delivers it through `outbound` when it can. Calls and streams pass straight
 * through. One tab delivers at a time, to at most 64 addresses at once, though a browser has only six HTTP/1.1
 * connections to a host. Clearing the site's data erases what waits, and no later message.
 *
 * On a server, `start`, `onStatus` and `onOutcome` do nothing, and `send` fails with `failed-precondition`.
 */
export function outbox(name: string, outbound: Outbound | Dest, options: OutboxOptions = {}): Outbox {
  const { maxMessages = 10_000 } = options;
  const policy = queuePolicy(options);
  const limits = resolveLimits(undefined, outbound.limits);
  const rows = new OutboxRows(name, options);
  const outcomes = new Outcomes(name, rows);
  const route = { rows, dest: outbound, policy, onOutcome: (outcome: OutboxOutcome) => outcomes.tell(outcome) };
  const listeners = new Set<(status: QueueStatus) => void>();
  let state: "idle" | "running" | "stopped" = "idle";
  let running: { courier: Courier; channel: BroadcastChannel } | undefined;
  let stopWatching: (() => void) | undefined;
  let stoppedBy = "";
  let lastStored: Promise<unknown> = Promise.resolve();

  const status = async (): Promise<QueueStatus> => {
    const [waiting, dead] = await Promise.all([rows.count("line"), rows.count("dead")]);
    const isOffline = navigator.onLine === false;
    const cause = waiting > 0 && !isOffline ? running?.courier.lanes.cause : undefined;
    if (cause) return { state: "disconnected", waiting, dead, cause };
    return { state: state === "running" && isOffline ? "disconnected" : state, waiting, dead };
  };
  const reportStatus = reporter(status, listeners);
  const report = (): void => {
    reportStatus();
    outcomes.check();
  };
  /** `hasWork` also wakes the other tabs, which take over if this one closes. */
  const changed = (hasWork: boolean): void => {
    running?.channel.postMessage(hasWork);
    if (hasWork) running?.courier.wake();
    report();
  };

  const onNetwork = (): void => {
    running?.courier.reconnect();
    report();
  };
  const resume = (): void => {
    if (running) return;
    outcomes.resume();
    running = {
      courier: new Courier(name, route, () => changed(false)),
      channel: new BroadcastChannel(`isodispatch outbox ${name}`),
    };
    running.channel.onmessage = ({ data: hasWork }) => {
      if (hasWork) running?.courier.wake();
      else running?.courier.hear();
      report();
    };
    for (const type of ["online", "offline"]) globalThis.addEventListener?.(type, onNetwork);
    onNetwork();
  };
  const pause = (): void => {
    for (const type of ["online", "offline"]) globalThis.removeEventListener?.(type, onNetwork);
    running?.courier.stop();
    running?.channel.close();
    running = undefined;
    outcomes.pause();
  };
  const start = (): void => {
    if (state === "stopped")
      throw new DispatchError("failed-precondition", `the outbox ${quote(name)} was stopped${stoppedBy}`);
    if (state === "running") return;
    if (isOnlyRendering())
      throw new DispatchError("failed-precondition", "an outbox needs IndexedDB, which this server does not have");
    if (!globalThis.navigator?.locks)
      throw new DispatchError(
        "failed-precondition",
        "an outbox needs Web Locks, which browsers offer only over https or on localhost",
      );
    state = "running";
    stopWatching = watchPageLife([pause], resume);
    resume();
  };
  const stop = (): void => {
    state = "stopped";
    forget?.();
    stopWatching?.();
    pause();
    report();
  };
  // The outbound is left alone: it may belong to a module that was not reloaded.
  const forget = untilHotReload("outbox", name, true, () => {
    stoppedBy = " by a hot reload";
    listeners.clear();
    stop();
  });

  async function store(ctx: Context, message: Message, turn: Promise<unknown>): Promise<void> {
    start();
    const credential = credentialHeaders.find((header) => message.headers.has(header));
    if (credential)
      throw new DispatchError(
        "invalid-argument",
        `an outbox does not store the ${credential} header; give it to the outbound that it wraps`,
      );
    const queued = await toQueued(ctx, message, limits);
    const item = writeItem(queued);
    await turn;
    if (await rows.isFull(maxMessages))
      throw new DispatchError(
        "resource-exhausted",
        `the outbox ${quote(name)} holds ${maxMessages} messages (maxMessages)`,
      );
    ctx.throwIfCancelled();
    const { service, procedure, address } = message;
    const [id, call] = [randomId(), { service, procedure, address }];
    const ticket = { id, lane: JSON.stringify([service, address]), call, deliveries: 0, failures: 0, due: 0 };
    await outcomes.follow({ id, callId: queued.message.id, call }, rows.add(ticket, item));
    changed(true);
  }

  const dest = createDest(async (ctx, message, kind) => {
    if (kind !== "oneway") return invoke(outbound, kind, ctx, message);
    // Messages are stored in the order that they were sent, even if one has a Blob to read first.
    const stored = store(ctx, message, lastStored);
    lastStored = Promise.allSettled([lastStored, stored]).then(() => {});
    await stored;
    return { body: new Sink() };
  });

  const settleDead = async (ids: readonly string[] | undefined, action: "revive" | "erase"): Promise<number> => {
    const graves = await rows.graves(ids);
    await rows[action](graves);
    changed(action === "revive");
    return graves.length;
  };

  return {
    ...dest,
    limits,
    transport: outbound.transport,
    transports: (outbound as Outbound).transports,
    inspect: () => ({ ...outbound.inspect?.(), outbox: name }),
    describe: () => ({ durable: true }),
    start() {
      if (isOnlyRendering()) return;
      start();
      onNetwork();
    },
    async stop(ctx) {
      stop();
      await (outbound as Outbound).stop?.(ctx);
    },
    status,
    onStatus(listener) {
      if (isOnlyRendering()) return () => {};
      start();
      listeners.add(listener);
      report();
      return () => void listeners.delete(listener);
    },
    messages: (filter) => listMessages(rows, filter),
    onOutcome(listener) {
      if (isOnlyRendering()) return () => {};
      start();
      return outcomes.listen(listener);
    },
    async deadLetters({ limit = 100 } = {}) {
      const graves = (await rows.graves()).slice(0, limit);
      return Promise.all(
        graves.map(async ({ lane: _, triedAt: __, reason: ___, ...letter }) => ({
          ...letter,
          bytes: (await rows.item(letter.id).catch(ifLost)) ?? new Uint8Array(),
        })),
      );
    },
    async replay(ids) {
      start();
      return settleDead(ids, "revive");
    },
    discard: (ids) => settleDead(ids, "erase"),
  };
}
