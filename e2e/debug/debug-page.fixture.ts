import { Dispatcher } from "isodispatch";
import { callLog, debugPanel } from "isodispatch/debug";
import { fetchOutbound } from "isodispatch/fetch";
import { outbox } from "isodispatch/indexeddb";
import { portOutbound } from "isodispatch/port";
import { joinTabs } from "isodispatch/tabs";
import { counter } from "../behaviour/entities.ts";

const log = callLog();
const tabs = joinTabs("debug", new Dispatcher({ name: "leader", services: [counter] }), { version: "1.0" });
const outbounds = {
  counter: tabs.leader,
  suite: portOutbound(new Worker("/port-server.js", { type: "module" })),
  mail: outbox("debug", fetchOutbound({ url: "/rpc" })),
};
const dispatcher = new Dispatcher({ name: "page", outbounds, middleware: { outbound: [log] } });
document.body.append("An application's own page.");
Object.assign(window, { dispatcher, removePanel: debugPanel(dispatcher, { tabs, log }) });
