"use client";
import { Dispatcher } from "isodispatch";
import { outbox } from "isodispatch/indexeddb";
import { joinTabs } from "isodispatch/tabs";
import { websocketOutbound } from "isodispatch/websocket";
import { useSyncExternalStore } from "react";

// All that only a browser can do, at module scope and with no test of `window`.
const tabs = joinTabs("greetings", new Dispatcher({ name: "page" }));
outbox("greetings", websocketOutbound({ url: "/ws" }));

const subscribe = (changed: () => void) => tabs.on("leader", changed);
const role = () => (tabs.isLeader ? "leads" : "does not lead");

export function Members() {
  // The browser's first render must equal the server's, so it cannot ask.
  const onServer = () => (typeof window === "undefined" ? role() : "does not lead");
  return <h1>{useSyncExternalStore(subscribe, role, onServer)}</h1>;
}
