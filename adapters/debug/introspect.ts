import {
  type CallKind,
  Context,
  callKinds,
  contended,
  type Dest,
  type Mutex,
  messageOf,
} from "../../src/core/index.ts";
import type { Dispatcher, DispatcherState } from "../../src/index.ts";
import type { Queue, QueueStatus } from "../../src/queue/index.ts";
import type { Route } from "../../src/service/index.ts";
import type { Tabs } from "../tabs/join-tabs.ts";

/** What a dispatcher cannot find by itself. */
export interface IntrospectOptions {
  tabs?: Tabs | undefined;
  /** Queues that are not among its inbounds and outbounds, by name. */
  queues?: Readonly<Record<string, Queue>> | undefined;
  /** Mutexes to show even when no call holds or waits for them. */
  mutexes?: readonly Mutex[] | undefined;
}

type Facts = Readonly<Record<string, unknown>>;

/** A dispatcher at one moment. It is plain JSON. */
export interface Introspection {
  name: string;
  state: DispatcherState;
  /** A mounted Dest has the procedure `*`. */
  procedures: { service: string; procedure: string; encodings: string[]; traits: string[] }[];
  inbounds: Facts[];
  outbounds: ({ key: string; service: string; kinds: CallKind[]; transport: string } & Facts)[];
  peers: { outbound: string; address: string; available: boolean; pending: number }[];
  tabs: { id: string; version: string; isLeader: boolean; isThisTab: boolean }[];
  queues: ({ name: string } & (QueueStatus | { error: string }))[];
  /** The addresses that a call or a watcher is using. */
  entities: { entity: string; address: string; calls: number; watchers: number }[];
  /** `waiters` has the first 20 of `waiting`. */
  locks: { name: string; holder: string | undefined; waiting: number; waiters: string[] }[];
}

const waitersShown = 20;
const queueTimeout = 2000;

function proceduresOf(routes: readonly Route[]): Introspection["procedures"] {
  const rows = new Map<string, Introspection["procedures"][number]>();
  for (const { service, procedure = "*", encoding = "*", options = {} } of routes) {
    const key = JSON.stringify([service, procedure]);
    const traits = Object.entries(options).flatMap(([name, value]) => (value === true ? name : []));
    rows.set(key, { service, procedure, encodings: [...(rows.get(key)?.encodings ?? []), encoding], traits });
  }
  return [...rows.values()];
}

function describeCaller(ctx: Context | undefined): string {
  const call = ctx?.scope?.call;
  return call ? `${call.service}.${call.procedure} from ${call.caller}` : "code outside a call";
}

function locksOf(contexts: Iterable<Context>, given: readonly Mutex[]): Introspection["locks"] {
  const running = new Set<Context | undefined>(contexts);
  const held = [...running].flatMap((ctx) => (ctx?.locks ?? []).map(({ mutex }) => mutex));
  const awaited = [...contended].filter((mutex) => [...mutex.line()].some((ctx) => running.has(ctx)));
  return [...new Set([...given, ...held, ...awaited])].map((mutex) => {
    const line: string[] = [];
    for (const ctx of mutex.line()) if (line.push(describeCaller(ctx)) > waitersShown) break;
    return { name: mutex.name, holder: line[0], waiting: mutex.waiting, waiters: line.slice(1) };
  });
}

async function statusOf(name: string, queue: Queue): Promise<Introspection["queues"][number]> {
  try {
    return { name, ...(await new Context({ timeout: queueTimeout }).race(queue.status())) };
  } catch (error) {
    return { name, error: messageOf(error) };
  }
}

/** What a dispatcher serves and calls, and what is going on in it. */
export async function introspect(
  dispatcher: Dispatcher,
  { tabs, queues = {}, mutexes = [] }: IntrospectOptions = {},
): Promise<Introspection> {
  const { parts } = dispatcher;
  const routes = dispatcher.routes();
  const outbounds = [...parts.outbounds]
    .sort(([a], [b]) => a.localeCompare(b))
    .flatMap(([key, set]) =>
      [...new Set(callKinds.flatMap((kind) => set[kind] ?? []))].map((dest: Dest) => ({
        key,
        set,
        dest,
        facts: dest.inspect?.() ?? {},
      })),
    );
  const found = [
    ...outbounds.map(({ key, dest }) => [key, dest] as const),
    ...parts.inbounds.map((inbound, index) => [`inbound ${index + 1}`, inbound] as const),
    ...Object.entries(queues),
  ];
  const allQueues = new Map(
    found.flatMap(([name, part]) => ("deadLetters" in part ? [[part as Queue, name] as const] : [])),
  );
  const entities = new Map(routes.flatMap(({ service, inUse }) => (inUse ? [[service, inUse] as const] : [])));
  return {
    name: dispatcher.name,
    state: dispatcher.state,
    procedures: proceduresOf(routes),
    inbounds: parts.inbounds.map((inbound) => ({ transport: "custom", ...inbound.inspect?.() })),
    outbounds: outbounds.map(({ key, set, dest, facts: { peers: _, ...facts } }) => ({
      key,
      service: set.service ?? key,
      kinds: callKinds.filter((kind) => set[kind] === dest),
      transport: dest.transport ?? "local",
      ...facts,
    })),
    peers: outbounds.flatMap(({ key, facts }) =>
      ((facts.peers ?? []) as Introspection["peers"]).map((peer) => Object.assign({ outbound: key }, peer)),
    ),
    entities: [...entities].flatMap(([entity, inUse]) => inUse().map((use) => ({ entity, ...use }))),
    locks: locksOf(parts.work.contexts(), mutexes),
    tabs: ((await tabs?.list()) ?? []).map((tab) => ({
      ...tab,
      isLeader: tab.id === tabs?.leaderId,
      isThisTab: tab.id === tabs?.id,
    })),
    queues: await Promise.all(Array.from(allQueues, ([queue, name]) => statusOf(name, queue))),
  };
}
