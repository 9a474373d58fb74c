import { randomId } from "../../src/bytes/index.ts";
import { Context, type Dest, DispatchError, Mutex, type Outbound, quote, resolveLimits } from "../../src/core/index.ts";
import type { EntityStore } from "../../src/store/index.ts";
import { AcceptedSends } from "./accepted-sends.ts";
import { serveAsLeader } from "./as-leader.ts";
import { allDest, leaderDest, memberOf, tabDest, type View } from "./dests.ts";
import { Events, type TabEvents } from "./events.ts";
import { untilHotReload } from "./hot-reload.ts";
import { leaveChoresToLeader } from "./leader-chores.ts";
import { Member, type Membership } from "./member.ts";
import { watchPageLife } from "./page-life.ts";
import { checkWebLocks, hasWebLocks, isServer } from "./platform.ts";
import type { TabInfo } from "./roster.ts";
import { type SharedDest, sharedDest } from "./shared-dest.ts";
import { SharedOutbounds } from "./shared-outbounds.ts";
import { claimAcrossTabs } from "./tab-mutex.ts";

/** How a tab takes part. */
export interface TabsOptions {
  /**
   * Your app's version. A tab with the newest one leads, and tabs that differ get a `version` event. Numbers, semver
   * and ISO dates compare by value: `42`, `v1.10.0-rc.1`, `build-7`, `2026-12-21`. Of any others, that of the tab
   * loaded last is the newest. An older leader hands over when a newer tab joins.
   */
  version?: string | undefined;
  /** Milliseconds between checks on the leader. One that misses three is replaced. Default 1,000. */
  heartbeat?: number | undefined;
}

/** This tab's place among the open tabs of an app. */
export interface Tabs {
  readonly id: string;
  /**
   * Reaches the leading tab, whichever that is. A leader that hands over gives accepted `send`s 5 s. A slower one runs
   * on but cannot commit, and goes to the next leader if it is to an entity or is `idempotent`. So does one whose page
   * was frozen, when that wakes.
   */
  readonly leader: Dest;
  /**
   * Reaches every tab. A call resolves with this tab's reply once all have answered; a stream merges them all. A tab
   * that leaves or stops answering is passed over.
   */
  readonly all: Dest;
  /** `undefined` during a handover. */
  readonly leaderId: string | undefined;
  readonly isLeader: boolean;
  /** Reaches one tab. */
  tab(id: string): Dest;
  /** The live tabs, this one first. */
  list(): Promise<TabInfo[]>;
  /** Listens for an event. Call the result to stop. */
  on<Type extends keyof TabEvents>(type: Type, listener: (event: TabEvents[Type]) => void): () => void;
  /** A mutex that all the tabs share. */
  mutex(name: string): Mutex;
  /** Starts `task` each time this tab comes to lead, and cancels its context when that ends. Call the result to stop. */
  whileLeading(task: (ctx: Context) => unknown): () => void;
  /**
   * Reaches an outbound that only the leader creates. Call this in every tab. If `create` throws, a call fails as
   * `not-delivered`, and the leader tries `create` again.
   */
  share(name: string, create: () => Outbound): SharedDest;
  /** Leaves for good. A leader gives the `send`s that it has accepted 3 s to finish. */
  close(): void;
}

/** The members on a server that wait for a call, each with its group's name. */
const dormant = new Map<() => void, string>();

/**
 * Joins the tabs of this origin that use the same `name`. `local`, usually a Dispatcher, answers their calls. A page
 * that is frozen or in the back/forward cache leaves, and joins again when it is shown.
 *
 * On a server it joins at the first call or `list()`, with the thread's other members of that name. Until then no
 * listener or task runs. Without Web Locks, that call fails with `failed-precondition`.
 */
export function joinTabs(
  name: string,
  local: Dest & { readonly store?: EntityStore | undefined },
  options: TabsOptions = {},
): Tabs {
  let isDormant = isServer();
  if (!isDormant) checkWebLocks();
  // Cloudflare's workers can never join, and give no random numbers at module scope.
  const self: TabInfo = { id: hasWebLocks() ? randomId() : "server", version: options.version ?? "" };
  const events = new Events();
  const shared = new SharedOutbounds();
  const sends = new AcceptedSends();
  const sharedDests = new Map<string, SharedDest>();
  const mutexes = new Map<string, Mutex>();
  const tasks = new Set<(leading: Context) => void>();
  const waiters = new Set<() => void>();
  let member: Member | undefined;
  let lastLeader: string | undefined;
  let isClosed = false;
  let leftFor = "";

  const wakeWaiters = (): void => {
    for (const wake of waiters) wake();
  };
  const wakeChores = leaveChoresToLeader(local, () => member);
  const membership: Membership = {
    name,
    self,
    joined: Date.now(),
    events,
    sends,
    local,
    others: new Map(),
    heartbeat: options.heartbeat ?? 1000,
    limits: resolveLimits(undefined, local.limits),
    store: local.store,
    asLeader: serveAsLeader(local, shared, sends, () => heir),
    onRoster: wakeWaiters,
    onChores: wakeChores,
    onTerm(term, leading) {
      wakeChores();
      if (leading) for (const start of [...tasks]) start(leading);
      if (term && term.leader !== lastLeader)
        events.emit("leader", { id: term.leader, isThisTab: leading !== undefined });
      // A tab that wakes and leads again has news for its listeners.
      lastLeader = term?.leader ?? (lastLeader === self.id ? undefined : lastLeader);
      wakeWaiters();
    },
  };
  const view: View = {
    local,
    asLeader: membership.asLeader,
    member() {
      if (isClosed) throw new DispatchError("failed-precondition", `this tab has left ${quote(name)}${leftFor}`);
      if (isDormant) {
        checkWebLocks();
        // The others too, since the call may be for them.
        for (const [join, group] of dormant) if (group === name) join();
      }
      return member;
    },
    changed(ctx) {
      let wake: () => void;
      const changed = new Promise<void>((resolve) => {
        wake = resolve;
        waiters.add(wake);
      });
      return ctx.race(changed).finally(() => waiters.delete(wake));
    },
  };
  // Accepted sends are passed on even after `close`.
  const heir: Dest = leaderDest({ ...view, member: () => member });

  const leave = (): void => {
    const leaving = member;
    member = undefined;
    leaving?.leave("the tab was hidden, frozen or closed");
  };
  const enter = (): void => {
    isDormant = false;
    dormant.delete(enter);
    if (!isClosed) member ??= new Member(membership);
    wakeWaiters();
  };
  // The browser frees a lock between listeners, so the heir need not wait for the goodbyes.
  const stopWatching = watchPageLife([() => member?.withdraw(), leave], enter);
  const close = (): void => {
    if (isClosed) return;
    isClosed = true;
    dormant.delete(enter);
    forget?.();
    const end = (): void => {
      stopWatching();
      leave();
    };
    if (member && !sends.isEmpty) void member.retire().then(end);
    else end();
    wakeWaiters();
  };
  const forget = untilHotReload("tabs", name, true, () => {
    leftFor = ": a hot reload replaced it";
    close();
  });
  if (!isDormant) enter();
  else if (hasWebLocks()) dormant.set(enter, name);

  const whileLeading = (task: (ctx: Context) => unknown): (() => void) => {
    let running: Context | undefined;
    const start = (parent: Context): void => {
      const ctx = new Context({ parent });
      running = ctx;
      (async () => task(ctx))()
        .catch((error) => ctx.cancelled || console.error("isodispatch: a leader's task failed:", error))
        .finally(() => {
          // Its signal goes on working, for the listeners that the task left behind.
          ctx.releaseAll();
          ctx.onCancel(() => ctx.close());
        });
    };
    tasks.add(start);
    if (member?.leading) start(member.leading.ctx);
    return () => {
      tasks.delete(start);
      running?.cancel();
    };
  };

  const traits = { transport: "tabs", limits: membership.limits };
  const leader = { ...leaderDest(view), ...traits };
  return {
    id: self.id,
    leader,
    all: { ...allDest(view), ...traits },
    get leaderId() {
      return isClosed ? undefined : member?.term?.leader;
    },
    get isLeader() {
      return member?.leading !== undefined;
    },
    tab: (id) => ({ ...tabDest(view, id, () => membership.others.has(id)), ...traits }),
    list: async () => view.member()?.roster.refresh() ?? [self],
    on: (type, listener) => events.on(type, listener),
    mutex(mutexName) {
      const claim = async (ctx: Context | undefined) =>
        claimAcrossTabs((await memberOf(view, ctx ?? new Context())).group, mutexName, ctx);
      const mutex = mutexes.get(mutexName) ?? new Mutex({ name: mutexName, claim });
      mutexes.set(mutexName, mutex);
      return mutex;
    },
    whileLeading,
    share(sharedName, create) {
      const known = sharedDests.get(sharedName);
      if (known) return known;
      whileLeading((ctx) => shared.hold(ctx, sharedName, create));
      const dest = { ...sharedDest(view, leader, sharedName), ...traits };
      sharedDests.set(sharedName, dest);
      return dest;
    },
    close,
  };
}
