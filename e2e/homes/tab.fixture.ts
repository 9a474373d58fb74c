// One tab of an app with `homeServices`. `?version=` and `?heartbeat=` go to joinTabs, and `?memory` leaves out the store.
import { client, Dispatcher, type Middleware } from "isodispatch";
import { indexedDbStore } from "isodispatch/indexeddb";
import { joinTabs } from "isodispatch/tabs";
import { runHomeCase } from "./cases.ts";
import { homeServices } from "./entities.ts";
import { runLedger } from "./ledger.ts";

const query = new URLSearchParams(location.search);
const group = query.get("group");
/** The letters that this tab's dispatcher was handed. */
const delivered: string[] = [];
const note: Middleware = (next) => (ctx, message) => {
  if (message.procedure === "receive") delivered.push(message.address);
  return next(ctx, message);
};

const store = query.has("memory") ? undefined : indexedDbStore(group);
const middleware = { inbound: [note] };
const local = new Dispatcher({ name: "page", services: homeServices, store, middleware, onError() {} });
const tabs = joinTabs(group, local, {
  version: query.get("version") ?? undefined,
  heartbeat: Number(query.get("heartbeat") ?? 600_000),
});

Object.assign(window, {
  client,
  local,
  store,
  tabs,
  delivered,
  runHomeCase,
  runLedger,
  posts: client("post", tabs.leader),
  ownPosts: client("post", local),
  outcome: (work: Promise<unknown>) => work.catch(({ code, message }) => ({ code, message })),
});
