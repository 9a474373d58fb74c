// A tab that may lead, and then is the home of rooms. `?version=` goes to joinTabs.
import { Dispatcher } from "isodispatch";
import { indexedDbStore } from "isodispatch/indexeddb";
import { joinTabs } from "isodispatch/tabs";
import { runStory } from "./homes-story.ts";
import { room } from "./room.ts";

const local = new Dispatcher({ name: "page", services: [room], store: indexedDbStore("rooms"), onError() {} });
const tabs = joinTabs("rooms", local, { version: new URLSearchParams(location.search).get("version") ?? undefined });

Object.assign(window, {
  tabs,
  runStory: (endLeader: () => Promise<void>) =>
    runStory({
      ways: [tabs.leader, tabs.leader, tabs.leader],
      interrupt: () => endLeader().then(() => async () => {}),
    }),
});
