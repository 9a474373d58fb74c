// A page with an outbox to the server in `?url=`, built from configuration.
import * as isodispatch from "isodispatch";
import { Configurator } from "isodispatch/config";
import { fetchOutbound, fetchSpec } from "isodispatch/fetch";
import { outbox, outboxSpec } from "isodispatch/indexeddb";
import { runQueueCase } from "../behaviour/queue-cases.ts";

const url = new URLSearchParams(location.search).get("url");
const transports = [
  fetchSpec({ headers: () => ({ note: window.token }) }),
  outboxSpec((made) => {
    window.box = made;
  }),
];
const settings = {
  name: "app",
  attempts: 3,
  maxMessages: 100,
  backoff: { exponential: { first: "20ms" } },
  via: { http: { url } },
};
const dispatcher = await new Configurator({ transports }).dispatcher({
  name: "page",
  outbounds: { counter: { outbox: settings } },
});
await dispatcher.start();
box.onStatus((status) => {
  window.shown = status;
});

async function inject(bytes: Uint8Array): Promise<void> {
  // The outbox must be the one to create the database.
  await box.status();
  return new Promise((resolve) => {
    indexedDB.open("isodispatch-outbox:app").onsuccess = ({ target }) => {
      const transaction = target.result.transaction(["line", "items"], "readwrite");
      transaction.objectStore("items").add(bytes, "junk");
      transaction.objectStore("line").add({ id: "junk", lane: '["jobs",null]', deliveries: 0, failures: 0, due: 0 });
      transaction.oncomplete = () => resolve();
    };
  });
}

const direct = fetchOutbound({ url });
Object.assign(window, isodispatch, {
  outbox,
  direct,
  runQueueCase: (name: string) => runQueueCase(name, { outbound: box, queue: box, direct, inject }),
  counters: dispatcher.client("counter"),
  jobs: isodispatch.client("jobs", box),
  outcome: (work: Promise<unknown>) => work.catch(({ code, message }) => ({ code, message })),
});
