// One tab of an app. It is bundled with each release, so it may use only what the first one has.
import { client, Dispatcher, entity, procedure, service } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import { indexedDbStore, outbox } from "isodispatch/indexeddb";
import { joinTabs } from "isodispatch/tabs";
import { websocketOutbound } from "isodispatch/websocket";

const counter = entity(
  "counter",
  { state: () => ({ total: 0, kept: undefined }) },
  {
    add: (by: number, { state }) => (state.total += by),
    keep: (value: unknown, { state }) => (state.kept = value),
    read: procedure({ idempotent: true }, (_, { state }) => state),
  },
);

/** The same for the same size, and like noise, so that the browser cannot compress it to a small value. */
function noise(size: number): Uint8Array {
  let state = size;
  return Uint8Array.from({ length: size }, () => (state = (state * 48_271) % 2_147_483_647) >> 8);
}

Object.assign(window, {
  client,
  noise,
  isNoise: (bytes: Uint8Array, size: number) =>
    bytes.length === size && noise(size).every((byte, at) => byte === bytes[at]),

  /** Joins a group, with a store of the same name. */
  joinGroup(name: string, options = {}) {
    const tab = service("tab", { who: () => tabs.id });
    const local = new Dispatcher({ name: "page", services: [tab, counter], store: indexedDbStore(name) });
    const tabs = joinTabs(name, local, options);
    const events = [];
    for (const type of ["join", "leave", "version"] as const) tabs.on(type, (tab) => events.push({ type, ...tab }));
    Object.assign(window, {
      tabs,
      events,
      counters: client("counter", tabs.leader),
      ownCounters: client("counter", local),
    });
    return tabs.id;
  },

  share(url: string) {
    const socket = window.tabs.share("api", () => websocketOutbound({ url }));
    window.api = client("api", socket);
  },

  /** Opens an outbox to a server, or else to this page, which keeps what it is given in `taken`. */
  openOutbox(name: string, url?: string) {
    const taken = [];
    const local = new Dispatcher({ name: "page", services: [service("api", { take: (value) => taken.push(value) })] });
    const box = outbox(name, url ? fetchOutbound({ url }) : local, { backoff: { first: 20, max: 100 } });
    Object.assign(window, { box, taken, queued: client("api", box) });
  },
});
