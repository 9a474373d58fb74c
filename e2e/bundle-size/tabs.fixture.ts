import { client, Dispatcher, entity } from "isodispatch";
import { indexedDbStore } from "isodispatch/indexeddb";
import { joinTabs } from "isodispatch/tabs";

const counter = entity("counter", { state: () => ({ total: 0 }) }, { add: (by: number, ctx) => ctx.state.total + by });
const tabs = joinTabs("app", new Dispatcher({ name: "page", services: [counter], store: indexedDbStore("app") }));
console.log(await client("counter", tabs.leader)("a").add(1));
