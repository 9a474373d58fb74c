// How this tab reaches the other tabs and the server.
import { Dispatcher, withMiddleware } from "isodispatch";
import { callLog } from "isodispatch/debug";
import { outbox, replicaStorage } from "isodispatch/indexeddb";
import { replica } from "isodispatch/replica";
import { joinTabs } from "isodispatch/tabs";
import { websocketOutbound } from "isodispatch/websocket";
import type { checklist } from "../services/checklist.ts";
import { dismiss } from "../services/dismiss.ts";
import * as edits from "../services/edits.ts";
import { greeterIn } from "../services/greeter.ts";
import type { person } from "../services/person.ts";
import { credentialOf } from "../services/sign-in.ts";
import { user } from "./session.ts";

export const log = callLog();
export const tabName = (id: string) => `Tab ${id.slice(0, 4)}`;

/** What this tab serves to the others. */
export const local = new Dispatcher({ name: "tab", middleware: { inbound: [log] } });
export const tabs = joinTabs(`checklist ${user}`, local);
export const greeter = greeterIn(tabName(tabs.id));
local.register(greeter);

const headers = { authorization: credentialOf(user) };
const socketTo = (url: string) => websocketOutbound({ url, headers, idleTimeout: 30_000, backoff: { max: 2000 } });

/** For plain calls. Only the leading tab opens its socket. */
export const edge = withMiddleware(
  tabs.share("edge", () => socketTo("/ws")),
  [log],
);

// The first release's page may have left edits in its outbox.
void outbox("checklist", edge).start();

/** Of all the tabs that show an address, one opens its socket. */
const home = (address: string) => withMiddleware(socketTo(`/live?${new URLSearchParams({ address })}`), [log]);
export const storage = replicaStorage(`checklist ${user}`);

export const lists = replica<typeof checklist, { user: string }>("checklist", home, {
  predict: edits,
  context: { user },
  storage,
});
export const me = replica<typeof person>("person", home, { predict: { dismiss }, storage })(user);

export const openList = (name: string) => lists(name, { log: { last: 100 } });
export type LiveList = ReturnType<typeof openList>;
