// A page's client module, with all that such a module makes as it loads. Tests edit `edition`.
import { client, Dispatcher, entity, service } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import { indexedDbStore, outbox } from "isodispatch/indexeddb";
import { joinTabs } from "isodispatch/tabs";
import { websocketOutbound } from "isodispatch/websocket";

export const edition = "edition 0";
export const heard: string[] = [];

export const about = service("about", { edition: () => edition });
const counter = entity("counter", { state: () => ({ total: 0 }) }, { add: (_: undefined, ctx) => ++ctx.state.total });
const local = new Dispatcher({ name: "page", services: [about, counter], store: indexedDbStore("app") });

export const tabs = joinTabs("app", local);
tabs.on("leader", () => heard.push("leader"));
tabs.whileLeading(() => heard.push("task"));
tabs.mutex("token");

const shared = tabs.share("api", () => websocketOutbound({ url: "/ws?shared" }));
const bare = websocketOutbound({ url: "/ws?bare", serve: local });
bare.start();
const http = fetchOutbound({ url: "/rpc" });

export const box = outbox("app", http);
box.start();
box.onStatus(() => heard.push("status"));
box.onOutcome(() => heard.push("outcome"));

const ask = (dest: Parameters<typeof client>[1]) => client<typeof about>("about", dest).edition;
export const calls = {
  local: () => ask(local)(),
  leader: () => ask(tabs.leader)(),
  stored: () => client<typeof counter>("counter", tabs.leader)("clicks").add(),
  shared: () => ask(shared)(),
  bare: () => ask(bare)(),
  http: () => ask(http)(),
  outbox: () => ask(box).send(),
};
