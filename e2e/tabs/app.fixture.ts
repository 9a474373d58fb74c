// One tab of an app. It is also bundled with past releases, so it imports only what the first one has.
import { client, DispatchError, Dispatcher, entity, service } from "isodispatch";
import { indexedDbStore } from "isodispatch/indexeddb";
import { joinTabs } from "isodispatch/tabs";
import { websocketOutbound } from "isodispatch/websocket";

const gate = Promise.withResolvers<void>();
const log: string[] = [];

// A debugger can pause a page only when it runs something.
setInterval(() => {}, 50);

const list = entity(
  "list",
  { state: () => [] },
  {
    /** With `heldIn`, it waits in that tab until the gate is opened. */
    async add({ item, heldIn }, { state }) {
      if (heldIn === tabs.id) await gate.promise;
      state.push(item);
    },
    read: (_, { state }) => state,
  },
);

Object.assign(window, {
  client,
  DispatchError,
  Dispatcher,
  service,
  log,
  openGate: gate.resolve,
  outcome: (work: Promise<unknown>) =>
    work.catch(({ code, reason, message, cause }) => ({ code, reason, message, stuckOn: cause?.reason })),

  join(group: string, options: object) {
    const services = [list, service("tab", { who: () => tabs.id })];
    const tabs = joinTabs(group, new Dispatcher({ name: "page", services, store: indexedDbStore(group) }), options);
    tabs.whileLeading(() => log.push("leading"));
    Object.assign(window, { tabs, items: client("list", tabs.leader)("a"), leader: client("tab", tabs.leader) });
    return tabs.id;
  },

  share(url: string) {
    let calls = 0;
    window.socket = tabs.share("api", () => websocketOutbound({ url, headers: () => ({ call: String(++calls) }) }));
    window.api = client("api", socket);
  },

  /** Under Playwright every page is visible, and no timer is slowed. So this plays the browser's part. */
  hideFor(ms: number) {
    Object.defineProperty(document, "visibilityState", { value: "hidden", configurable: true });
    document.dispatchEvent(new Event("visibilitychange"));
    const { now } = Date;
    Date.now = () => now() + ms;
  },

  /** Holds back the timers that are set from now on, until `runTimers`. */
  holdTimers() {
    const real = { setTimeout, setInterval, clearTimeout };
    const held = new Map<object, () => void>();
    const hold = (task: () => void) => {
      const timer = {};
      held.set(timer, task);
      return timer;
    };
    Object.assign(window, {
      setTimeout: hold,
      setInterval: () => 0,
      clearTimeout: (timer) => held.delete(timer) || real.clearTimeout.call(window, timer),
      runTimers() {
        Object.assign(window, real);
        for (const task of held.values()) task();
      },
    });
  },
});
