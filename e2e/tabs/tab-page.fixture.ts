// One tab of an app: `?group=` names it, and `?version=` and `?heartbeat=` go to joinTabs.
import * as isodispatch from "isodispatch";
import { indexedDbStore } from "isodispatch/indexeddb";
import { joinTabs } from "isodispatch/tabs";
import { websocketOutbound } from "isodispatch/websocket";
import { runCase } from "../behaviour/cases.ts";
import { counter } from "../behaviour/entities.ts";
import { runEntityCase } from "../behaviour/entity-cases.ts";
import { suiteDispatcher } from "../behaviour/services.ts";

const { client, entity, procedure, service } = isodispatch;
const query = new URLSearchParams(location.search);
const group = query.get("group");
const log: string[] = [];
/** Never answers in the tab whose id it is given. */
const stall = (id: string) => (id === tabs.id ? new Promise(() => log.push("stalled")) : tabs.id);

const tab = service("tab", {
  who: () => tabs.id,
  note: (text: string) => void log.push(text),
  report: async () => ({ log, total: (await counters("room").read()).total, holder: holder.cancelled?.code }),
  stall,
  stallSafely: procedure({ idempotent: true }, stall),
});

/** Also counts each caller's own increments, so that one applied twice shows at once. */
const tally = entity(
  "tally",
  { state: () => ({ total: 0, by: {} }) },
  {
    add(caller: string, { state }) {
      state.by[caller] = (state.by[caller] ?? 0) + 1;
      return { total: ++state.total, own: state.by[caller] };
    },
    total: (_: undefined, { state }) => state.total,
  },
);

const store = indexedDbStore(group);
const local = suiteDispatcher({ services: [tab, counter, tally], store });
const tabs = joinTabs(group, local, {
  version: query.get("version") ?? undefined,
  heartbeat: Number(query.get("heartbeat") ?? 1000),
});
const events: unknown[] = [];
for (const type of ["join", "leave", "leader", "version"] as const)
  tabs.on(type, (event) => events.push({ type, ...event }));
tabs.whileLeading((ctx) => {
  log.push("leading");
  ctx.signal.addEventListener("abort", () => log.push("stopped"));
});
addEventListener("pageshow", (event) => event.persisted && log.push("restored"));

Object.assign(window, isodispatch, {
  tabs,
  local,
  store,
  log,
  events,
  runCase,
  runEntityCase,
  websocketOutbound,
  indexedDbStore,
  joinTabs,
  counter,
  leader: client("tab", tabs.leader),
  tally: client("tally", tabs.leader)("room"),
  counters: client("counter", tabs.leader),
  outcome: (work: Promise<unknown>) => work.catch(({ code, reason, message }) => ({ code, reason, message })),
});
