// Serves the suite from a worker of any kind, or from an iframe. `?delay=` holds back the start.
import { service } from "isodispatch";
import { portInbound, transfer } from "isodispatch/port";
import { suiteDispatcher } from "../behaviour/services.ts";

const query = new URLSearchParams(globalThis.location?.search);
const target = globalThis.process?.getBuiltinModule?.("node:worker_threads").parentPort ?? self;
let given: Uint8Array;

export const chores = service("chores", {
  give() {
    given = Uint8Array.of(1, 2, 3);
    return { nested: [transfer(given)] };
  },
  left: () => given.length,
  quit() {
    self.close();
    return new Promise(() => {});
  },
  spin(ms: number) {
    for (const end = Date.now() + ms; Date.now() < end; );
    return "done";
  },
});

const dispatcher = suiteDispatcher({
  services: [chores],
  inbounds: [portInbound(target, { origins: query.getAll("origin") })],
});
if (query.has("delay")) setTimeout(() => dispatcher.start(), Number(query.get("delay")));
else void dispatcher.start();
