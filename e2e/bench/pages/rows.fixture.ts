import { Dispatcher } from "isodispatch";
import { indexedDbStore } from "isodispatch/indexeddb";
import { joinTabs } from "isodispatch/tabs";
import { room, runStep, type Step } from "../rows/room.ts";

const tabs = joinTabs("bench", new Dispatcher({ name: "bench", services: [room], store: indexedDbStore("bench") }));

Object.assign(window, { run: (step: Step, rows: number) => runStep(tabs.leader, step, rows) });
